"""Tariffs in the daemon: pushed slots, restarts and the live savings."""

import aiohttp
import pytest

from gridhelm.common.clock import Clock
from gridhelm.controller.accounting.ledger import Ledger
from gridhelm.controller.service.daemon import Daemon
from gridhelm.controller.service.feeds.feeds import Feeds
from gridhelm.controller.site import IMPORT_PRICE
from gridhelm.controller.store.records import SavedState
from gridhelm.drivers.device import Reading
from gridhelm.sim.devices.serve import serve_devices
from tests.controller.accounting.test_ledger import Day, site_with
from tests.controller.service.live import BANK, BEARER, TOKEN, Following, stopped_once
from tests.controller.service.support import Run
from tests.drivers.rig import until
from tests.support import MIDNIGHT, battery, free_port, grid, make_series, make_site

HOUR, DAY = 3600, 86400
TIERS = {"default": 0.3, "tiers": [{"up_to_kwh": 10, "price": 0.1}]}


class WithCar(Following):
    car_kw = 0.0

    def command(self, name, power_kw, renews=True):
        super().command(name, power_kw, renews)
        self.readings["grid"] = Reading(0, 1 + self.car_kw - (power_kw or 0))


async def test_in_a_pushed_slot_the_battery_does_not_feed_the_car():
    meter, bank = ({"profile": "sunspec", "url": f"tcp://127.0.0.1:{free_port()}"} for _ in range(2))
    price = {"default": 0.27, "periods": [{"from": "23:00", "to": "24:00", "price": 0.07}], "slots": {"source": "http"}}
    site = make_site(
        grid=grid(device=meter, import_price=price),
        battery={BANK: battery(device=bank, capacity_kwh=100, grid_charging=False, wear_cost_per_kwh=0.01)},
        load={"house": {}},
        http={"token": {"env": "TOKEN"}},
    )
    clock, plant = Clock(MIDNIGHT, speed=10), WithCar()
    feeds = Feeds(site, clock, simulated=True)
    daemon = Daemon(site, make_series({}), clock, ("127.0.0.1", 0), feeds=feeds, token=TOKEN)

    def battery_kw():
        return plant.readings[BANK].power_kw

    async with serve_devices(site.devices, None, plant, clock), stopped_once(daemon):
        await until(lambda: daemon.status() and daemon.status().plan and battery_kw() > 0.9)
        first = daemon.status().plan
        assert not [alarm for alarm in daemon.status().decision.alarms if alarm.startswith("feed")]
        slot = [{"time": "2025-06-02T00:00Z", "end": "2025-06-02T01:00Z", "value": 0.0}]
        async with aiohttp.ClientSession(daemon.url) as http:
            reply = await http.put("/api/v1/series/grid.import_price.slots", json=slot, headers=BEARER)
        assert reply.status == 200
        await until(lambda: daemon.status().plan is not first)
        plant.car_kw = 7.0
        await until(lambda: daemon.status().decision.load_kw > 7.9 and abs(battery_kw()) < 0.05)
        assert daemon.status().values[IMPORT_PRICE] == 0
        assert daemon.status().plan.request.forecast[IMPORT_PRICE][:3] == pytest.approx([0, 0.27, 0.27])


def cost_of_the_next_hour(run, power_kw):
    request = run.request()
    bill = request.open_bill(request.site.grid)
    bill.add(run.time, HOUR, power_kw, {key: values[0] for key, values in request.forecast.values.items()})
    return pytest.approx(sum(bill.costs.values()))


@pytest.mark.parametrize(
    ("tariff", "later", "cost"),
    [
        ({"import_price": TIERS}, 9 * DAY, 4 * 0.1 + 1 * 0.3),
        ({"import_price": TIERS}, 30 * DAY, 5 * 0.1),
        ({"import_price": TIERS | {"used_so_far_kwh": 3}}, 9 * DAY, 1 * 0.1 + 4 * 0.3),
        ({"import_price": {"default": 0.3, "periods": [{"price": 0, "up_to_kwh": 8}]}}, 2 * HOUR, 3 * 0.3),
        ({"import_price": {"default": 0.3, "periods": [{"price": 0, "up_to_kwh": 8}]}}, DAY, 0),
        (
            {"demand_charge": [{"per_kw": 9, "mean_of_peaks": 3}, {"per_kw": 1, "from": "02:00", "to": "03:00"}]},
            DAY + 2 * HOUR,
            1.5 + 15 + 5,
        ),
        ({"demand_charge": {"per_kw": 10, "ratchet": {"share": 0.75, "months": 3}}}, 60 * DAY, 1.5 + 10 * (5 - 4.5)),
    ],
)
def test_what_was_used_survives_a_restart(tmp_path, tariff, later, cost):
    """The first run takes 6 kW for an hour, and the second bills an hour of 5 kW."""
    site = make_site(grid=grid(**tariff), load={"house": {}})
    with Run(site, tmp_path, MIDNIGHT) as run:
        run.tick(HOUR, grid_kw=6)
    with Run(site, tmp_path, MIDNIGHT + later) as run:
        run.tick()
        assert cost_of_the_next_hour(run, 5) == cost


def test_a_tier_is_counted_on_while_the_clock_is_in_doubt(tmp_path):
    site = make_site(grid=grid(import_price=TIERS), load={"house": {}})
    with Run(site, tmp_path, MIDNIGHT) as run:
        run.tick(HOUR, grid_kw=6)
    with Run(site, tmp_path, 0) as run:
        run.tick(1800, grid_kw=4)
        run.time = MIDNIGHT + DAY
        run.tick(grid_kw=0)
        assert cost_of_the_next_hour(run, 5) == 2 * 0.1 + 3 * 0.3


def test_a_new_plan_is_due_when_an_allowance_is_used_up(tmp_path):
    site = make_site(
        grid=grid(import_price={"default": 0.3, "periods": [{"price": 0, "up_to_kwh": 0.05}]}), load={"house": {}}
    )
    with Run(site, tmp_path, MIDNIGHT) as run:
        run.tick(grid_kw=6)
        run.request()
        run.tick(20, grid_kw=6)
        assert run.manager.plan_request() is None
        run.tick(20, grid_kw=6)
        assert run.manager.plan_request()


@pytest.mark.parametrize("restarts", [False, True])
def test_the_live_savings_count_each_cases_own_allowance(restarts):
    """The first hour is free up to 5 kWh. With no battery the site takes 2 of them, and then buys 3 kWh."""
    price = {"default": 0.3, "periods": [{"from": "00:00", "to": "01:00", "price": 0, "up_to_kwh": 5}]}
    day = Day(site_with(connection={"import_price": price, "standing_charge_per_day": 2.4}))
    day.hour(0.3, grid=6, bank=-4)
    if restarts:
        day.restart()
    day.hour(0.3, grid=-1, bank=4)
    assert day.ledger.totals.cost == pytest.approx(0.3 + 0.2)
    assert day.saved == pytest.approx((0.6, 0.6))


def test_the_peak_in_the_first_releases_ledger_is_not_billed_again():
    day = Day(site_with(connection={"demand_charge": {"per_kw": 10}}))
    day.ledger = Ledger(day.site)
    day.ledger.restore(SavedState(state={"ledger": f'{{"peaks": {{"actual": [4.0, {MIDNIGHT - 60}], "none": null}}}}'}))
    day.hour(0.0, grid=5)
    assert day.ledger.totals.cost == pytest.approx(10)
