"""A schedule's slots."""

import pytest

from gridhelm.controller.planner.planner import make_plan
from gridhelm.controller.planner.schedule import make_schedule
from tests.controller.planner.support import make_request, site_request
from tests.support import MIDNIGHT, battery, grid


def test_slots_read_like_a_list_in_any_order():
    request = make_request([0.1, 0.3, 0.4], load=[0, 1, 2], store=battery())
    schedule = make_schedule(request, make_plan(request))
    last = schedule.slots[-1]
    assert schedule.slot_at(MIDNIGHT + 2.5 * 3600) is last
    assert schedule.slot_at(MIDNIGHT + 3 * 3600) is None
    assert schedule.slots[1:] == [schedule.slots[1], last]
    assert [slot.batteries["store"].power_kw for slot in schedule.slots] == pytest.approx([-3, 0, 0])


def slots(tables, series, **options):
    request = site_request(tables | {"load": {"house": {}}}, series, **options)
    return make_schedule(request, make_plan(request)).slots


def test_import_is_compared_at_its_price_with_emissions():
    tables = {
        "site": {"emission_cost_per_kg": {"co2": 0.4}},
        "grid": grid(import_price=0.1, emissions_kg_per_kwh={"co2": 0.5}),
        "generator": {"engine": {"max_kw": 5, "cost_per_kwh": 0.2}},
        "battery": {"store": battery(soc_initial=1, soc_final="free", max_discharge_kw=1, wear_cost_per_kwh=0.15)},
    }
    (slot,) = slots(tables, {"house": [3]})
    assert slot.generators["engine"].covers
    assert slot.batteries["store"].floor_soc == 0


def test_each_billing_period_has_its_own_peak():
    tables = {"grid": grid(demand_charge={"per_kw": 1, "interval": "2h", "period": "day"})}
    found = slots(tables, {"house": [4, 1, 3, 0]}, start=MIDNIGHT - 3600, interval_import_kwh=2)
    assert [slot.peaks_kw[0] for slot in found] == pytest.approx([3, 2, 2, 2])
