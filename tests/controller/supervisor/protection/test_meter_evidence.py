"""Chance must neither condemn a sound grid meter nor acquit a reversed one."""

import random
from collections import deque
from dataclasses import replace

import pytest

from gridhelm.controller.supervisor.readings.step_test import Doubt, StepTest, Verdict
from tests.controller.supervisor.protection.field import BANK, MINUTE
from tests.controller.supervisor.protection.test_grid import site


def meter(*, sign=1, delay=0, refresh=1, phase=0):
    """Return a meter that shows tenths of a kW, measures every `refresh` seconds, and reports `delay` seconds later."""
    samples = deque(maxlen=delay + 1)

    def show(reading):
        is_held = samples and reading.at % refresh != phase
        samples.append(samples[-1] if is_held else round(sign * reading.power_kw, 1))
        return replace(reading, power_kw=samples[0])

    return show


def run_restless(field, seconds, draw, noise_kw=2):
    """Run with a load of 33 kW that is drawn anew each second. Return whether the meter had its alarm in each."""
    alarmed = []
    for _ in range(seconds):
        field.demand_kw["clinic"] = draw.gauss(33, noise_kw)
        alarmed.append("reading:grid" in field.run(1).alarms)
    return alarmed


@pytest.mark.parametrize("phase", range(0, 10, 2))
@pytest.mark.parametrize(("cause", "pv_kw"), [("load", 1), ("load", 6), ("cloud", 6)])
def test_a_change_that_cancels_the_step_does_not_feign_a_stuck_meter(cause, pv_kw, phase):
    bank = BANK | {"max_charge_kw": 5, "max_discharge_kw": 5}
    field = site(soc=0.6, load_kw=pv_kw + 1.5, sun_kw=pv_kw - 0.5, pv={"roof": {"rated_kw": pv_kw}}, bank=bank)
    # The battery gives 2 kW. The meter misses the small steps, and so is tested with the full one of 0.5 kW.
    slow = meter(delay=3, refresh=10, phase=phase)
    field.run(MINUTE)
    field.lies["grid"] = lambda read: slow(read if abs(read.power_kw) > 0.15 else replace(read, power_kw=0))
    while abs(step_kw := field.told("bank") - 2) < 0.45:
        assert field.run(1).now < 3 * MINUTE
    if cause == "load":
        field.demand_kw["clinic"] += step_kw
    else:
        field.sun_kw -= step_kw
    assert field.run(MINUTE).first_alarm_at == {}


@pytest.mark.parametrize(("is_stuck", "expected"), [(False, Verdict.PASSED), (True, Verdict.STUCK)])
def test_a_meter_near_zero_is_stuck_only_if_it_misses_the_step_back_too(is_stuck, expected):
    test, now, verdict = StepTest("bank", 0.0, 5.0, timeout=19, doubt=Doubt.ZERO), 0, None
    test.begin(now, 0.0, 0.0)
    while not verdict:
        now += 1
        battery_kw = test.setpoints(now)["bank"]
        # A load of 4 kW has come on with the step.
        verdict = test.update(now, 0.0 if is_stuck else 4 - battery_kw, battery_kw)
    assert verdict is expected


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("delay", [1, 3])
def test_a_reversed_meter_beside_a_restless_load_is_never_trusted_again(delay, seed):
    field = site(soc=0.6, sun_kw=30)
    field.lies["grid"] = meter(sign=-1, delay=delay)
    alarmed = run_restless(field, 40 * MINUTE, random.Random(seed))
    assert all(alarmed[alarmed.index(True) :])


def test_a_test_in_which_the_meter_is_silent_does_not_acquit_it():
    field = site()
    field.lies["grid"] = meter(sign=-1)
    field.run(MINUTE).silent.add("grid")
    field.run(7 * MINUTE).silent.clear()
    assert "current transformers" in field.run(2).alarms["reading:grid"]


@pytest.mark.parametrize("seed", range(3))
def test_a_meter_that_is_turned_round_again_is_trusted_beside_a_restless_load_too(seed):
    field, draw = site(soc=0.6, sun_kw=30), random.Random(seed)
    field.lies["grid"] = meter(sign=-1, delay=1)
    assert run_restless(field, 9 * MINUTE, draw)[-1]
    field.lies["grid"] = meter(delay=1)
    assert not run_restless(field, 15 * MINUTE, draw)[-1]


def test_a_late_meter_that_first_shows_an_earlier_move_is_not_taken_to_be_reversed():
    """The meter is 10 s late. A rise of 4 kW in the battery's power, 6 s before the test, is still on its way."""
    test, power_kw = StepTest("bank", 4.0, -4.0, 20.0), [0.0] * 4 + [4.0] * 6
    test.begin(0, 0.0, 4.0)
    for now in range(1, 120):
        power_kw.append(test.setpoints(now - 1)["bank"])
        if verdict := test.update(now, -power_kw[-11], power_kw[-1]):
            break
    assert verdict is Verdict.SPOILT
