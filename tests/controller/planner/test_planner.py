"""Plans small enough to solve by hand."""

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

from tests.controller.planner.support import KONG_STORE, planned
from tests.support import battery

LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}


def test_kongs_day_costs_what_a_plain_milp_finds():
    limits = {"max_import_kw": 500, "max_export_kw": 500}
    plan = planned(
        [0.8, 0.5, 1, 0.4], 0.5, [56, 80, 84, 30], [120, 60, 40, 40], store=KONG_STORE, limits=limits, curtailable=False
    )
    assert (plan.status, plan.warnings) == ("optimal", ())
    assert plan.cost == approx(0.9138, abs=5e-5)


def test_buys_ahead_of_the_expensive_hour_and_as_late_as_it_can_every_time():
    for _ in range(10):
        plan = planned([0.1, 0.1, 0.3], load=[0, 0, 5], store=battery())
        assert plan.cost == approx(0.5)
        assert plan.grid_kw.tolist() == [0, 5, 0]


@pytest.mark.parametrize("size", [0.2, 1, 10_000])
@pytest.mark.parametrize("currency", [1e-4, 1, 20_000])
def test_ties_fall_the_same_way_at_any_size_and_in_any_currency(size, currency):
    store = battery(capacity_kwh=10 * size, max_charge_kw=5 * size, max_discharge_kw=5 * size)
    prices = currency * np.array([0.1, 0.1, 0.1, 0.100_01, 0.3])
    plan = planned(prices, load=size * np.array([1, 1, 0, 0, 4]), store=store, limits={"max_import_kw": 20 * size})
    assert plan.grid_kw / size == approx([1, 1, 4, 0, 0])
    assert plan.cost == approx(0.6 * size * currency)


def test_stores_first_and_curtails_late():
    plan = planned(pv=[5, 5, 5, 5], store=battery(), limits={"max_export_kw": 0})
    assert plan.power_kw["roof"] == approx([5, 5, 0, 0])


def test_does_not_cycle_for_nothing():
    plan = planned(load=[1] * 6, store=battery(soc_initial=0.5, soc_final="initial"))
    assert plan.power_kw["store"] == approx([0] * 6)


def test_quarter_hour_prices_are_not_averaged():
    assert planned([0.1, 0.1, 0.1, 0.5], load=4, store=battery(), hours=[0.25] * 4).cost == approx(0.4)


def test_a_short_first_step_charges_for_its_own_length():
    plan = planned([0.1, 0.3], load=[0, 5], store=battery(), hours=[0.1, 1])
    assert plan.soc["store"] == approx([0.05, 0])
    assert plan.cost == approx(0.5 * 0.1 + 4.5 * 0.3)


@pytest.mark.parametrize(("curtailable", "cost", "pv_kw"), [(True, 0, 0), (False, 0.54, 9)])
def test_a_negative_export_price_curtails_what_can_be_curtailed(curtailable, cost, pv_kw):
    plan = planned(sell=-0.06, pv=[9], store=battery(soc_initial=1), curtailable=curtailable)
    assert (plan.cost, plan.power_kw["roof"][0]) == approx((cost, pv_kw))


def test_burns_no_energy_at_negative_prices():
    plan = planned([-0.1], -0.1, store=battery(soc_initial=1, **LOSSY))
    assert (plan.status, plan.cost, plan.grid_kw[0], plan.soc["store"][0]) == ("optimal", 0, 0, 1)


def test_export_priced_above_import_earns_only_through_the_battery():
    assert planned([0.06, 0.06], 0.15, store=battery()).cost == approx(-0.45)
    assert planned([0.06, 0.06], 0.15).cost == 0


@pytest.mark.parametrize(("wear", "cost"), [(0.1, 1.0), (0.25, 1.5)])
def test_wear_is_billed_and_can_outweigh_the_spread(wear, cost):
    assert planned([0.1, 0.3], load=[0, 5], store=battery(wear_cost_per_kwh=wear)).cost == approx(cost)


class TestNeverInfeasible:
    def test_a_start_below_the_floor_sinks_no_further(self):
        plan = planned(load=[1, 1], store=battery(soc_initial=0.14, soc_min=0.15))
        assert plan.soc["store"] == approx([0.14, 0.14])
        assert plan.warnings == ("store: starts at SoC 0.14, below soc_min (0.15)",)

    def test_once_back_above_the_floor_it_stays_there(self):
        plan = planned([0.1, 0.5], load=[0, 9], store=battery(soc_initial=0.05, soc_min=0.15))
        assert plan.soc["store"] == approx([0.55, 0.15])

    def test_a_start_above_the_ceiling_is_not_charged_back_to(self):
        plan = planned([0.5, 0.1, 0.5, 0.5], load=[3, 0, 5, 5], store=battery(soc_initial=1, soc_max=0.8))
        assert plan.cost == approx(0.1 + 2 * 0.5)
        assert plan.soc["store"][1] == approx(0.8)
        assert plan.warnings == ("store: starts at SoC 1, above soc_max (0.8)",)

    def test_a_final_soc_out_of_reach_is_approached_and_named(self):
        plan = planned([0.3, 0.3], store=battery(soc_initial=0.2, soc_final=0.9, max_charge_kw=1))
        assert plan.cost == approx(0.6)
        assert plan.warnings == ("store: ends at SoC 0.4, 5 kWh short of soc_final (0.9)",)

    def test_load_comes_before_the_final_soc(self):
        plan = planned(None, load=[2], store=battery(soc_initial=0.5, soc_final="initial"))
        assert (plan.unserved_kw[0], plan.soc["store"][0]) == approx((0, 0.3))

    def test_self_discharge_at_the_floor_is_made_good_if_it_can_be(self):
        store = battery(soc_initial=0.2, soc_min=0.2, self_discharge_per_hour=0.1)
        assert planned([0.3], store=store).grid_kw == approx([0.2])
        plan = planned(None, load=[1, 1], store=store)
        assert plan.soc["store"] == approx([0.18, 0.162])
        assert "self-discharge takes it to SoC 0.162" in plan.warnings[0]

    def test_a_surplus_with_nowhere_to_go_is_named(self):
        plan = planned(pv=[9, 9], store=battery(soc_initial=1, **LOSSY), limits={"max_export_kw": 4}, curtailable=False)
        assert plan.grid_kw == approx([-4, -4])
        assert plan.warnings == ("roof: 10 kWh of surplus has nowhere to go, and it cannot be curtailed",)

    def test_a_negative_renewable_is_consumption_and_a_negative_load_is_generation(self):
        assert planned(sell=0.1, load=[0, -2], pv=[-1, 0]).grid_kw == approx([1, -2])
        assert planned(None, pv=[-1]).unserved_kw == approx([1])

    def test_load_beyond_all_supply_is_shed_and_not_billed(self):
        plan = planned(load=[30], store=battery(soc_initial=1))
        assert (plan.unserved_kw[0], plan.power_kw["house"][0], plan.cost) == approx((5, 25, 6))
        assert plan.warnings == ("house: 5 kWh cannot be served",)

    def test_off_grid_it_sheds_as_late_as_it_can(self):
        plan = planned(None, load=[1, 2, 2], pv=[4, 0, 0], store=battery(soc_final="value"))
        assert plan.unserved_kw == approx([0, 0, 1])


class TestAbsorption:
    STORE = battery(soc_initial=0.4, soc_final=1, absorption={"soc": 0.9, "max_kw": 0.4})

    def test_reaches_the_threshold_at_full_power_then_slows(self):
        assert planned([0.3] * 3, store=self.STORE).power_kw["store"] == approx([-5, -0.4, -0.4])

    def test_leaves_discharge_alone(self):
        plan = planned(load=[0.9, 5], store=self.STORE | {"soc_initial": 1, "soc_final": "free"})
        assert plan.power_kw["store"] == approx([0.9, 5])

    def test_may_curtail_before_the_threshold_and_import_above_it(self):
        store = self.STORE | {"soc_final": "value"}
        plan = planned(load=[0, 0, 8], pv=[9, 9, 0], store=store, limits={"max_export_kw": 0})
        assert plan.power_kw["roof"] == approx([5, 0.4, 0])
        assert plan.grid_kw == approx([0, 0, 3])


class TestTerminalValue:
    def test_keeps_energy_that_export_pays_little_for(self):
        plan = planned([0.3, 0.3], 0.04, store=battery(soc_initial=0.8, soc_final="value"))
        assert (*plan.soc["store"], plan.cost) == approx((0.8, 0.8, 0))

    @pytest.mark.parametrize("losses", [{}, LOSSY])
    def test_stores_pv_that_it_could_export(self, losses):
        plan = planned(sell=0.08, pv=[1, 1], store=battery(soc_initial=0.8, soc_final="value", **losses))
        assert plan.grid_kw == approx([0, 0])

    @pytest.mark.parametrize("sell", [0, 0.295])
    def test_at_a_flat_price_it_serves_the_load_and_neither_buys_nor_sells(self, sell):
        plan = planned(sell=sell, load=[1, 1], store=battery(soc_initial=0.5, soc_final="value"))
        assert plan.grid_kw == approx([0, 0])

    def test_by_night_it_buys_what_the_day_needs_and_no_more(self):
        plan = planned([0.1] * 6 + [0.2] * 18, 0.05, load=0.25, store=battery(soc_final="value"))
        assert plan.cost == approx(24 * 0.25 * 0.1)

    def test_sells_into_a_peak_that_pays_more_than_a_refill_costs(self):
        plan = planned([0.2, 0.2, 0.6], [0.05, 0.05, 0.45], store=battery(soc_initial=0.8, soc_final="value"))
        assert plan.grid_kw == approx([0, 0, -5])

    def test_a_free_hour_is_no_reason_to_dump_at_the_end(self):
        plan = planned([0, 0.3, 0.3, 0.3], [0, 0.1, 0.1, 0.1], store=battery(soc_initial=1, soc_final="value"))
        assert plan.soc["store"][-1] == approx(1)


class TestStoredValue:
    def test_is_the_purchase_that_one_more_kwh_would_spare(self):
        plan = planned([0.1, 0.3], load=[0, 2], store=battery(**LOSSY))
        assert plan.stored_value["store"][0] == approx(0.1 / 0.9)

    def test_is_the_expensive_import_that_it_would_replace(self):
        plan = planned([0.2, 0.3], load=[0, 5], store=battery(soc_initial=0.2, max_charge_kw=0, **LOSSY))
        assert plan.stored_value["store"] == approx([0.27, 0.27])

    def test_is_nothing_ahead_of_curtailment(self):
        plan = planned(load=[1, 0, 0, 1], pv=[0, 9, 9, 0], store=battery(soc_initial=0.5), limits={"max_export_kw": 0})
        assert plan.stored_value["store"][0] == approx(0)

    def test_comes_from_the_fixed_program_when_binaries_were_needed(self):
        plan = planned([0.06, 0.06], 0.15, store=battery(max_charge_kw=3))
        assert plan.stored_value["store"][0] == approx(0.15)


class TestTimeLimit:
    def test_with_no_time_the_battery_follows_the_rule(self):
        plan = planned(sell=0.1, load=[1, 8], pv=[9, 0], store=battery(), time_limit="0.000001ms")
        assert (plan.status, plan.gap) == ("fallback", None)
        assert plan.power_kw["store"] == approx([-5, 5])
        assert plan.cost == approx(-3 * 0.1 + 3 * 0.3)
        assert "time_limit" in plan.warnings[0]

    def test_a_search_that_is_cut_short_gives_its_best_plan_and_gap(self, monkeypatch):
        monkeypatch.setattr("gridhelm.controller.planner.search._SEARCH_SHARE", 0)
        monkeypatch.setattr("gridhelm.controller.planner.dynamic.settle._TIME_SHARE", -1)
        random = np.random.default_rng(1)
        plan = planned(random.uniform(0.05, 0.1, 576), 0.15, random.uniform(0, 3, 576), store=battery(**LOSSY))
        assert plan.status == "feasible"
        assert 0.005 < plan.gap <= 1
