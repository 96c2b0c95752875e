"""What outlasts a restart, a jump of the clock and a kill."""

import json
import subprocess
import sys

import pytest

from gridhelm.controller.planner.planner import make_plan
from tests.controller.service.support import Run
from tests.controller.store.support import query
from tests.support import MIDNIGHT, ROOT, battery, grid, make_site

HOUR, DAY = 3600, 86400


def site_of(peak_so_far_kw=0, **tables):
    charge = {"per_kw": 10, "interval": "30min", "peak_so_far_kw": peak_so_far_kw}
    return make_site(grid=grid(demand_charge=charge), load={"house": {}}, **tables)


def minutes(folder):
    return [(time - MIDNIGHT) / 60 for (time,) in query(folder, "SELECT time FROM minutes ORDER BY time")]


def test_a_minute_is_a_mean_and_what_is_missing_stays_missing(tmp_path):
    with Run(site_of(), tmp_path, MIDNIGHT) as run:
        run.tick(20, grid_kw=1)
        run.tick(40, grid_kw=4)
        run.tick(60, grid_kw=None)
        run.tick(grid_kw=1)
    rows = query(tmp_path, "SELECT minute, name, value FROM means JOIN quantities ON quantity = id")
    means = {(minute, name): value for minute, name, value in rows}
    assert [means[1, name] for name in ("grid.kw", "load_kw", "series:house")] == pytest.approx([3, 3, 3])
    assert means[2, "series:grid.import_price"] == pytest.approx(0.3)
    assert (2, "grid.kw") not in means
    assert query(tmp_path, "SELECT mode FROM minutes") == [("reactive",), ("safe",)]
    kinds = [kind for (kind,) in query(tmp_path, "SELECT kind FROM events")]
    assert kinds == ["start", "mode", "mode", "alarm", "mode", "cleared", "stop"]


def test_the_peak_and_its_interval_survive_a_restart_and_end_with_the_month(tmp_path):
    """12 kW for 5 min of a 30 min interval counts as 2 kW."""
    site = site_of(peak_so_far_kw=1)
    for start, peak_kw in [(0, 2), (600, 4)]:
        with Run(site, tmp_path, MIDNIGHT + start) as run:
            run.tick(300, grid_kw=12)
            assert run.request().demand_meters[0].peak_kw == pytest.approx(peak_kw)
    for changed, start, peak_kw in [(site, DAY, 4), (site, 30 * DAY, 0), (site_of(peak_so_far_kw=3), 31 * DAY, 3)]:
        with Run(changed, tmp_path, MIDNIGHT + start) as run:
            run.tick()
            assert run.request().demand_meters[0].peak_kw == pytest.approx(peak_kw)


def test_timers_and_jobs_resume_and_lost_assets_do_no_harm(tmp_path):
    bank = battery(full_charge_every="7d", contingency={"start_soc": 0.2, "stop_soc": 0.6})
    site = site_of(
        battery={"bank": bank},
        generator={"diesel": {"max_kw": 5, "cost_per_kwh": 0.4, "min_up": "3h"}},
        flexible_load={"car": {"energy_kwh": 10, "max_kw": 3, "from": "00:00", "by": "07:00"}},
    )
    devices = {"diesel": {"power_kw": 1, "running": True}, "car": {"power_kw": 3}}
    with Run(site, tmp_path, MIDNIGHT) as run:
        run.tick(HOUR, grid_kw=4, bank={"power_kw": 0, "soc": 0.1}, **devices)
    with Run(site, tmp_path, MIDNIGHT + HOUR + 30) as run:
        assert run.tick(grid_kw=4, bank={"power_kw": 0, "soc": 0.4}, **devices).mode == "contingency"
        state = run.request().state
    assert (state.generators["diesel"].on, state.generators["diesel"].seconds) == (True, HOUR + 30)
    assert state.jobs["car"].energy_kwh == pytest.approx(7)
    assert state.seconds_since_full == {"bank": HOUR + 30}
    with Run(site_of(battery={"car": battery()}), tmp_path, MIDNIGHT + 2 * HOUR) as run:
        assert run.tick(car={"power_kw": 0, "soc": 0.4}).mode == "reactive"


def test_unreadable_timers_begin_anew(tmp_path):
    with Run(site_of(), tmp_path, MIDNIGHT) as run:
        run.tick(300, grid_kw=12)
    query(tmp_path, "UPDATE state SET body = '{\"generators\": 5'")
    with Run(site_of(), tmp_path, MIDNIGHT + HOUR) as run:
        run.tick()
        assert run.request().demand_meters[0].peak_kw == pytest.approx(2)


def test_after_a_boot_in_1970_history_and_peak_are_kept_and_rows_get_their_true_dates(tmp_path):
    with Run(site_of(), tmp_path, MIDNIGHT - 2 * HOUR) as run:
        run.tick(HOUR, grid_kw=8)
    with Run(site_of(), tmp_path, 0) as run:
        assert "clock" in run.tick(120).alarms
        assert run.request().demand_meters[0].peak_kw == pytest.approx(8)
        run.time = MIDNIGHT + 120
        assert "clock" not in run.tick().alarms
        request = run.request()
    assert (request.forecast.edges[0], request.demand_meters[0].peak_kw) == (MIDNIGHT + 120, pytest.approx(8))
    assert request.forecast["house"][22] == pytest.approx(8, rel=0.25)
    assert minutes(tmp_path) == [*range(-120, -60), 0, 1]


@pytest.mark.parametrize("jump", [3000 * DAY, 600, -600, -MIDNIGHT])
def test_a_jump_and_back_leaves_no_trace(tmp_path, jump):
    with Run(site_of(), tmp_path, MIDNIGHT) as run:
        run.tick(1800, grid_kw=8)
        for change in (jump, -jump):
            run.manager.accept(make_plan(run.manager.plan_request()))
            run.time += change
            run.tick(120)
        assert run.request().demand_meters[0].peak_kw == pytest.approx(8)
    assert minutes(tmp_path) == list(range(34))
    assert [kw for (kw,) in query(tmp_path, "SELECT kw FROM peaks")] == pytest.approx([8])


def test_a_new_time_is_believed_after_an_hour_and_even_a_wrong_one_wipes_nothing(tmp_path):
    with Run(site_of(), tmp_path, MIDNIGHT - 2 * HOUR) as run:
        run.tick(HOUR, grid_kw=8)
        for change in (3000 * DAY, -3000 * DAY):
            run.time += change
            assert "clock" in run.tick(HOUR - 10).alarms
            assert "clock" not in run.tick(10).alarms
        request = run.request()
    assert request.forecast["house"][21] == pytest.approx(8, rel=0.25)
    assert request.demand_meters[0].peak_kw == pytest.approx(8)


def test_a_rejected_plan_leaves_the_last_good_one(tmp_path):
    with Run(site_of(), tmp_path, MIDNIGHT + HOUR - 10) as run:
        run.tick()
        good = make_plan(run.manager.plan_request())
        run.manager.accept(good)
        run.recorder.record_plan(good)
        run.tick(40)
        assert run.manager.plan_request()
        run.manager.plan_failed("the plan failed its check")
        decision = run.tick(10)
        assert (run.manager.plan, decision.mode) == (good, "scheduled")
        assert "failed its check" in decision.alarms["planner"]
    assert [json.loads(body)["cost"] for (body,) in query(tmp_path, "SELECT body FROM plans")] == [good.cost]


def test_a_hundred_kills_lose_at_most_the_last_minute(tmp_path):
    command = [sys.executable, "-m", "tests.controller.service.kills", tmp_path]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False, timeout=150)
    assert result.returncode == 0, result.stderr
    stored = minutes(tmp_path)
    assert stored == list(range(len(stored)))
    assert len(stored) > 50
    assert query(tmp_path, "PRAGMA integrity_check") == [("ok",)]
    assert not list(tmp_path.glob("damaged*"))
