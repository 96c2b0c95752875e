import pytest

from benchmarks import loop
from benchmarks.faults import no_fault
from benchmarks.faults.judge import Finding, trial
from benchmarks.faults.report import run_seeds
from benchmarks.faults.scenario import random_scenario
from benchmarks.faults.trace import replay
from gridhelm.controller.supervisor.protection.rules import Protection
from gridhelm.sim.faults.script import FaultKind

SEEDS = range(30)
# An island's battery whose own power has the wrong sign is found out only when its SoC has moved by 2%.
KNOWN = {12: {Finding.OVERCHARGE}}


@pytest.mark.parametrize("seed", SEEDS)
def test_random_faults_do_no_other_harm_than_is_known(seed):
    assert trial(seed) <= KNOWN.get(seed, set())


def test_the_same_runs_find_faults_without_protection(monkeypatch):
    monkeypatch.setattr(Protection, "enforce", lambda *_, **__: None)
    assert any(Finding.DARK in trial(seed) for seed in SEEDS)


def test_the_tables_give_each_finding_by_kind_with_its_seeds():
    findings, by_fault, *_ = run_seeds(range(4, 5), is_protected=False)
    assert findings.rows[0] == {"finding": Finding.DARK, "runs": "1", "target": "MISSED", "seeds": "4"}
    blamed = {row["fault"] for row in by_fault.rows if (row["dark"], row["seeds"]) == ("1", "4")}
    assert blamed == {fault.kind for fault in random_scenario(4).faults}


def test_a_replay_shows_the_faults_and_the_finding():
    lines = []
    replay(4, lines.append, is_protected=False)
    expected = [f"+ FINDING {Finding.DARK}", *(f"+ fault {fault}" for fault in random_scenario(4).faults)]
    assert all(each in "\n".join(lines) for each in expected)


def test_the_runs_draw_every_kind_of_fault_and_some_never_end():
    faults = [fault for seed in range(150) for fault in random_scenario(seed).faults]
    assert {fault.kind for fault in faults} == set(FaultKind)
    assert sum(fault.duration is None for fault in faults) > len(faults) / 3


def test_the_fuzzy_loop_is_no_worse_than_the_best_pi():
    (table,) = loop.run(None, seconds=900, delays=(0, 3))
    assert [row["target"] for row in table.rows] == ["met", "met"]


@pytest.mark.parametrize("name", no_fault.CASES)
def test_with_no_fault_protection_adds_no_start_and_no_cost(name):
    protected, bare = (no_fault.simulate((name, 0.25, is_protected)) for is_protected in (True, False))
    assert protected.starts <= bare.starts
    # Until its late meter is first heard, the business may not export, and so buys 10 s of load at 0.3.
    assert protected.cost <= bare.cost + 0.002 * abs(bare.cost) + 0.3 * 36 * 10 / 3600 * ("business" in name)


@pytest.mark.parametrize("name", no_fault.CASES)
def test_noisy_slow_and_quantised_devices_raise_no_false_alarm(name):
    assert no_fault.simulate((name, 0.5, True)).false_alarms == {}


def test_a_step_test_stays_within_the_rating_of_a_battery_that_is_already_at_it():
    assert trial(5099) == set()
