"""An island whose PV, second battery or battery reading fails. The rig is that of `test_islands.py`."""

from dataclasses import replace

import pytest

from tests.controller.supervisor.protection.field import BANK, DIESEL, HOUR, MINUTE, Field
from tests.support import grid

ROOF = {"roof": {"rated_kw": 60, "series": 0}}


def sunny(**options):
    field = Field(pv=ROOF, **options)
    field.sun_kw = 45
    return field.run(MINUTE)


def test_pv_that_is_unheard_and_still_hears_is_curtailed_as_the_battery_fills():
    field = sunny(soc=0.9)
    field.silent.add("roof")
    # The surplus of 25 kW would add 0.14 in this time.
    assert 0.94 < field.run(20 * MINUTE).fullest < 0.955
    assert field.power_kw["roof"] == pytest.approx(20, abs=5)
    assert field.cranks == {"diesel": 0}


def test_pv_that_is_unheard_keeps_to_the_export_limit_when_the_sun_comes_out():
    field = sunny(soc=0.95, generators=(), grid=grid(max_export_kw=0))
    field.silent.add("roof")
    field.sun_kw = 5
    field.run(MINUTE).sun_kw = 60
    # Released, it would export about 40 kW, or 6.7 kWh.
    assert field.run(10 * MINUTE).export_kwh < 0.3


def test_a_full_battery_beside_unread_pv_that_carries_the_load_is_no_blackout():
    field = sunny(soc=0.94)
    field.silent, field.deaf = {"roof"}, {"roof"}
    field.run(2 * MINUTE).sun_kw = 20
    field.run(3 * MINUTE)
    assert (field.cranks, "blackout" in field.first_alarm_at) == ({"diesel": 0}, False)


@pytest.mark.parametrize("silent", ["second", "bank"])
def test_the_second_battery_goes_on_helping_until_a_generator_has_taken_its_place(silent):
    field = Field(soc=0.5, battery={"second": BANK}, load={"clinic": {"series": 40}}).run(2 * MINUTE)
    field.silent.add(silent)
    assert max(field.run(1).power_kw["bank"] for _ in range(3 * MINUTE)) <= 30
    assert field.power_kw["diesel"] >= 12
    assert not field.power_kw["second"]


def test_a_silent_second_battery_is_not_drawn_below_its_band():
    second = BANK | {"soc_min": 0.45}
    field = Field(soc=0.9, generators=(), battery={"second": second}, load={"clinic": {"series": 40}}).run(2 * MINUTE)
    field.silent.add("second")
    assert 0.45 < field.run(30 * MINUTE).second_soc < 0.47


def test_a_battery_that_shows_a_charge_with_no_source_is_distrusted_and_a_generator_starts():
    field = sunny(soc=0.25)
    field.freeze("bank")
    field.sun_kw = 0
    field.restart(20)
    field.run(3 * MINUTE)
    assert "does not fit" in field.alarms["reading:bank"]
    assert field.power_kw["diesel"] >= 12


def test_a_source_that_the_site_file_lacks_is_found_out_by_the_rising_soc():
    field = Field(soc=0.5)
    field.demand_kw["clinic"] = -25
    assert field.run(5 * MINUTE).alarms == {}


@pytest.mark.parametrize(("true_soc", "shown_soc"), [(0.8, 0.21), (0.3, 0.9)])
def test_a_soc_that_has_never_moved_keeps_the_battery_to_the_range_that_it_has_covered(true_soc, shown_soc):
    field = Field(soc=true_soc, generator={"diesel": DIESEL | {"min_up": "8h"}})
    field.lies["bank"] = lambda reading: replace(reading, soc=shown_soc)
    socs = [field.run(MINUTE).soc for _ in range(90)]
    assert "soc:bank" in field.alarms
    # It is found out once 11.5% have flowed, and the generator's start takes under 2% more.
    assert max(socs) - min(socs) < 0.135
    assert field.dark_seconds == 0


def test_a_silent_generator_does_not_end_the_blackout_alarm():
    field = Field(soc=0.6).run(MINUTE)
    field.is_tripped, field.silent, field.deaf = True, {"diesel"}, {"diesel"}
    assert all("blackout" in field.run(MINUTE).alarms for _ in range(5))


def test_the_last_generator_stays_while_pv_covers_the_load_and_the_battery_cannot_form_the_grid():
    field = Field(soc=0.5, pv=ROOF, generator={"diesel": DIESEL | {"min_kw": 0, "min_up": "0s"}}).run(MINUTE)
    field.is_tripped, field.deaf = True, {"bank"}
    field.run(MINUTE).sun_kw = 19.9
    before = field.dark_seconds
    assert field.run(HOUR // 6).dark_seconds == before


def test_a_restart_remembers_the_headroom_of_an_unread_battery():
    field = Field(soc=0.21).run(5 * MINUTE)
    field.silent.add("bank")
    field.run(5 * MINUTE).restart(20)
    # Some 40 kWh of headroom are left, which last for more than an hour.
    assert field.run(30 * MINUTE).power_kw["diesel"] >= 20
    assert field.dark_seconds == 0


def test_a_silent_generator_is_not_counted_on_while_no_other_is_seen_to_deliver():
    field = Field(bank=None, generators=("diesel", "spare", "third"), load={"clinic": {"series": 50}}).run(5 * MINUTE)
    field.demand_kw["clinic"], before = 30, field.dark_seconds
    field.silent, field.deaf, field.open_breakers = {"diesel"}, {"diesel"}, {"spare"}
    assert field.run(5 * MINUTE).power_kw["third"] == 30
    assert field.dark_seconds - before < MINUTE


def test_a_frozen_battery_is_found_out_by_a_generator_with_no_meter():
    field = Field(soc=0.22, noise_kw=0.02)
    field.lies["diesel"] = lambda reading: replace(reading, power_kw=None)
    field.run(10).freeze("bank")
    assert "reading:bank" in field.run(5 * MINUTE).alarms


def test_a_battery_that_freezes_while_it_carries_the_island_alone_brings_a_start():
    field = Field(soc=0.4, load={"clinic": {"series": 3}}, noise_kw=0.02).run(MINUTE)
    field.freeze("bank")
    field.demand_kw["clinic"] = 20
    # The 3 kW that it shows take half a percent in six minutes.
    assert field.run(10 * MINUTE).power_kw["diesel"] >= 12
    assert "reading:bank" in field.alarms


def test_restarts_do_not_widen_the_range_of_a_soc_that_has_never_moved():
    field = Field(soc=0.8, load={"clinic": {"series": 4}}, generator={"diesel": DIESEL | {"min_up": "8h"}})
    field.lies["bank"] = lambda reading: replace(reading, soc=0.21)
    for _ in range(3):
        field.run(25 * MINUTE).restart(20)
    assert field.fullest < 0.8 + 0.135


@pytest.mark.parametrize("has_meter", [True, False])
def test_a_slow_register_that_shows_the_charge_limit_stops_no_generator(has_meter):
    field = Field(soc=0.21, bank=BANK | {"max_charge_kw": 14}, noise_kw=0.02)
    samples = {}
    field.lies["bank"] = lambda reading: replace(samples.setdefault(reading.at // 30, reading), at=reading.at)
    field.lies["diesel"] = lambda reading: reading if has_meter else replace(reading, power_kw=None)
    field.run(20 * MINUTE - 1).demand_kw["clinic"] = 14
    assert min(field.run(1).told("diesel") or 0 for _ in range(5 * MINUTE)) > 0


def test_a_battery_that_freezes_at_a_tiny_load_is_found_out_because_its_noise_has_ceased():
    field = Field(soc=0.4, load={"clinic": {"series": 1}}, noise_kw=0.02)
    field.lies["bank"] = lambda reading: replace(reading, soc=round(reading.soc, 2))
    field.run(MINUTE).freeze("bank")
    field.demand_kw["clinic"] = 20
    assert field.run(4 * MINUTE).cranks == {"diesel": 0}
    assert field.run(4 * MINUTE).power_kw["diesel"] >= 12


def test_a_generator_that_forms_the_grid_stays_loaded_when_the_tripped_battery_falls_silent():
    field = Field(soc=0.85).run(MINUTE)
    field.is_tripped, field.deaf = True, {"bank"}
    before = field.run(2 * MINUTE).dark_seconds
    field.silent.add("bank")
    # The 6 kWh of headroom that it showed would be used up in 18 minutes.
    assert field.run(40 * MINUTE).dark_seconds == before


def test_a_step_of_load_that_cancels_one_of_the_sun_does_not_condemn_a_slow_register():
    field, samples = Field(soc=0.5, pv=ROOF), {}
    field.lies["bank"] = lambda reading: replace(samples.setdefault(reading.at // 30, reading), at=reading.at)
    field.run(5 * MINUTE + 10).sun_kw, field.demand_kw["clinic"] = 10, 30
    field.run(MINUTE).demand_kw["clinic"] = 25
    assert field.run(2 * MINUTE).first_alarm_at == {}


def test_a_stall_in_which_the_battery_turned_round_does_not_reverse_its_sign():
    field = sunny(soc=0.5)
    field.sun_kw = 0
    field.run(5 * MINUTE, stalled=True).sun_kw = 40
    assert "reading:bank" not in field.run(1, stalled=True).run(MINUTE).first_alarm_at
