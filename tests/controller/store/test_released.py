"""Every version must resume from the database of every release. Those files are never edited or written again.

A release with a new schema adds its own: `python -m tests.controller.store.test_released`.
"""

import asyncio
import json
import shutil
import tempfile
from pathlib import Path

import pytest

from gridhelm.common.clock import Clock
from gridhelm.controller.accounting.accounting import Accounting
from gridhelm.controller.accounting.flash_wear import FlashWear
from gridhelm.controller.accounting.ledger import Ledger
from gridhelm.controller.manager.manager import Manager
from gridhelm.controller.planner.planner import make_plan
from gridhelm.controller.site import load_site
from gridhelm.controller.store.schema import MIGRATIONS
from gridhelm.controller.store.store import Store
from gridhelm.controller.supervisor.snapshot import Snapshot
from gridhelm.drivers.device import Reading
from gridhelm.drivers.modbus.budget import FlashBudget
from tests.controller.store.support import query
from tests.support import MIDNIGHT, make_series

HOUR = 3600
FOLDER = Path(__file__).with_name("released")
SITE = load_site(FOLDER / "site.toml")
SCHEMAS = range(1, len(MIGRATIONS) + 1)


class Rig:
    def __init__(self):
        self.manager, self.budget = Manager(SITE, make_series({})), FlashBudget(100)
        self.accounting = Accounting(self.manager, Ledger(SITE), FlashWear({"bank": self.budget}, Clock()), 1.0)

    def tick(self, start, now, *, grid_kw, soc):
        """The diesel gives 1 kW, and the car takes 3."""
        readings = {
            "grid": Reading(now, grid_kw),
            "bank": Reading(now, 0, soc),
            "diesel": Reading(now, 1, running=True),
            "car": Reading(now, 3),
        }
        snapshot = Snapshot(start + now, now, readings)
        decision = self.manager.tick(snapshot, self.accounting.alarms)
        self.accounting.record_tick(snapshot, decision, decision)
        return decision


async def write(folder):
    """An hour from midnight at 4 kW from the grid, with a plan, a reserve for two hours and 7 writes to flash."""
    rig = Rig()
    async with rig.accounting.persisting(folder):
        for now in range(0, HOUR + 1, 10):
            rig.tick(MIDNIGHT, now, grid_kw=4, soc=0.1)
        rig.manager.accept(plan := make_plan(rig.manager.plan_request()))
        rig.accounting.recorder.record_plan(plan)
        rig.manager.memory.overrides.add({"kind": "reserve", "soc": 0.7, "duration": "2h"}, "http")
        for _ in range(7):
            rig.budget.spend()


@pytest.fixture(params=SCHEMAS)
def folder(request, tmp_path):
    shutil.copy(FOLDER / f"schema-{request.param}.db", tmp_path / "gridhelm.db")
    assert query(tmp_path, "PRAGMA user_version") == [(request.param,)]
    return tmp_path


async def test_the_daemon_goes_on_where_a_release_left_off(folder, caplog):
    rig = Rig()
    async with rig.accounting.persisting(folder):
        decision = rig.tick(MIDNIGHT + HOUR + 30, 0, grid_kw=3, soc=0.4)
        state = (request := rig.manager.plan_request()).state
    assert not [record for record in caplog.records if record.levelname != "INFO"]
    assert not [key for key in decision.alarms if key.startswith(("store", "clock"))]
    assert decision.mode == "contingency"
    assert request.demand_meters[0].peak_kw == pytest.approx(4)
    assert (state.generators["diesel"].on, state.generators["diesel"].seconds) == (True, HOUR + 30)
    assert state.jobs["car"].energy_kwh == pytest.approx(7)
    assert state.seconds_since_full == {"bank": HOUR + 30}
    [reserve] = rig.manager.memory.overrides.active
    assert (reserve.id, reserve.kind, reserve.soc, reserve.expires_at) == (1, "reserve", 0.7, MIDNIGHT + 3 * HOUR)
    assert rig.accounting.ledger.energy_kwh["grid", "in"] == pytest.approx(4)
    assert rig.accounting.ledger.totals.import_cost == pytest.approx(1.2)
    assert rig.budget.left(0) == pytest.approx(93, abs=0.5)


def test_its_history_is_restored_and_no_record_is_lost_by_writing_on(folder):
    store = Store(folder)
    found = store.open(["house"])
    store.close()
    assert not store.alarms
    # 4 kW from the grid and 1 from the diesel, less the car's 3.
    assert found.history["house"] == [pytest.approx((MIDNIGHT + at, 300, 2), abs=1e-6) for at in range(0, HOUR, 300)]
    assert query(folder, "PRAGMA integrity_check") == [("ok",)]
    assert query(folder, "PRAGMA user_version") == [(len(MIGRATIONS),)]
    for (table,) in query(folder, "SELECT name FROM sqlite_master WHERE type = 'table'"):
        assert query(folder, f"SELECT count(*) FROM {table}") != [(0,)], table
    assert query(folder, "SELECT count(*) FROM minutes") == [(60,)]
    assert {"start", "mode", "override", "stop"} <= {kind for (kind,) in query(folder, "SELECT kind FROM events")}
    assert [json.loads(body)["status"] for (body,) in query(folder, "SELECT body FROM plans")] == ["optimal"]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, (FOLDER / f"schema-{SCHEMAS[-1]}.db").open("xb") as file:
        asyncio.run(write(Path(scratch)))
        file.write((Path(scratch) / "gridhelm.db").read_bytes())
