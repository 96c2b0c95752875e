"""Every role is counted, published and drawn by its traits. A new role needs only an asset in `EVERY_ROLE`."""

from dataclasses import replace

import numpy as np
import pytest

from gridhelm.controller.accounting.ledger import Ledger
from gridhelm.controller.api.metrics import Metrics
from gridhelm.controller.api.mqtt.state import state_of
from gridhelm.controller.api.page.views import live_view, plan_view
from gridhelm.drivers.device import Health, Reading, Role
from tests.controller.api.test_metrics import DECISION, DEVICE, make_status
from tests.support import MIDNIGHT, battery, grid, make_site

GENERATOR = {"GENERATOR": {"max_kw": 5, "cost_per_kwh": 1, "device": {"profile": "mqtt-json", "topic": "engine"}}}
EVERY_ROLE = make_site(
    site={"name": "SITE"},
    grid=grid(device=DEVICE),
    battery={"BATTERY": battery(device=DEVICE)},
    pv={"PV": {"rated_kw": 5, "device": DEVICE}},
    wind={"WIND": {"rated_kw": 5, "device": DEVICE}},
    generator=GENERATOR,
    load={"LOAD": {"device": DEVICE}},
    flexible_load={"FLEXIBLE": {"max_kw": 2, "energy_kwh": 2, "from": "01:00", "by": "05:00", "device": DEVICE}},
    mqtt={"url": "mqtt://127.0.0.1:1883"},
)


@pytest.fixture
def status():
    """Every device has reported 4 kW for a quarter of an hour."""
    names, ledger = [spec.name for spec in EVERY_ROLE.devices], Ledger(EVERY_ROLE)
    decision = replace(DECISION, readings=dict.fromkeys(names, Reading(0, 4.0, forward_kwh=1.0)))
    ledger.record_tick(MIDNIGHT, 900, decision, {})
    plan = replace(make_status().plan, power_kw={name: np.ones(2) for name in names if name != "grid"}, request=None)
    health = dict.fromkeys(names, Health(True))
    return make_status(site=EVERY_ROLE, decision=decision, ledger=ledger, plan=plan, health=health)


# An operator's contact is no asset, and has no power.
@pytest.mark.parametrize("role", [role for role in Role if role is not Role.LIMIT])
def test_a_role_is_shown_as_a_consumer_just_if_it_consumes(role, status):
    names = [spec.name for spec in EVERY_ROLE.devices if spec.role is role]
    assert names, f"add an asset with the role {role} to EVERY_ROLE"
    name, direction = names[0], "out" if role.consumes else "in"
    assert status.ledger.energy_kwh[name, direction] == 1

    samples = [sample for family in Metrics(lambda: status).registry.collect() for sample in family.samples]
    values = {(each.name, each.labels.get("direction")): each.value for each in samples if name in each.labels.values()}
    for counter in ("gridhelm_energy_joules_total", "gridhelm_device_energy_joules_total"):
        assert values[counter, direction] == 3.6e6
    powers = [value for (metric, _), value in values.items() if metric.endswith(f"{role}_power_watts")]
    assert powers == ([] if role is Role.GRID else [4000])

    assert state_of(status).get(f"{name}--consumption_kwh") == (1 if role.consumes else None)
    for view in (live_view(status), plan_view(status)):
        (asset,) = (each for each in view["assets"] if each["name"] == name)
        assert (asset["role"], asset["consumes"]) == (role, role.consumes)


def test_the_page_is_told_what_takes_a_deadline_and_what_can_be_curtailed(status):
    assets = live_view(status)["assets"]
    assert [each["name"] for each in assets if each["takes_deadline"]] == ["FLEXIBLE"]
    assert [each["name"] for each in assets if each["can_be_curtailed"]] == ["PV", "WIND"]


def test_the_plan_stacks_consumers_first_and_the_grid_last(status):
    names = [each["name"] for each in plan_view(status)["assets"]]
    assert names == [*status.site.consumers, "PV", "WIND", "GENERATOR", "BATTERY", "grid"]
