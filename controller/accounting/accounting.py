"""Joins the ledger and the recorder to the state folder, for the length of one run of the daemon."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Mapping
from pathlib import Path

from gridhelm.controller.accounting.flash_wear import FlashWear
from gridhelm.controller.accounting.ledger import Ledger
from gridhelm.controller.accounting.recorder import Recorder
from gridhelm.controller.manager.manager import Manager
from gridhelm.controller.site import MAX_EXPORT
from gridhelm.controller.store.folder import claim
from gridhelm.controller.store.store import Store
from gridhelm.controller.supervisor.snapshot import Decision, Snapshot

log = logging.getLogger(__name__)

_SAVE_SECONDS = 2.0


class Accounting:
    def __init__(self, manager: Manager, ledger: Ledger, wear: FlashWear, compression: float) -> None:
        self.ledger = ledger
        self.recorder: Recorder | None = None
        self.values: dict[str, float] = {}
        """The series' values at the last tick. A price is that of the next kWh."""
        self._manager = manager
        self._wear = wear
        self._compression = compression
        self._store: Store | None = None
        self._counted_at: tuple[float, float] | None = None

    @property
    def alarms(self) -> Mapping[str, str]:
        return self._store.alarms if self._store else {}

    @contextlib.asynccontextmanager
    async def persisting(self, folder: Path | None) -> AsyncIterator[None]:
        """Lock the folder, restore the saved state from it, and save at the end. With no folder, nothing is saved."""
        if folder is None:
            yield
            return
        with claim(folder):
            log.info("state folder: %s", folder)
            self._store = Store(folder)
            self.recorder = Recorder(self._store, self._manager, self.ledger, self._wear)
            saved = await asyncio.to_thread(self._store.open, self._manager.history_keys)
            self._manager.restore(saved)
            self.ledger.restore(saved)
            self._wear.restore(saved)
            reason = ""
            try:
                yield
            except Exception as error:
                reason = repr(error)
                raise
            finally:
                self._log_overrides()
                self._wear.is_final = True
                self.recorder.stop(reason)
                await asyncio.to_thread(self._store.close)

    async def save_now(self) -> None:
        """Write the state, and wait for the disk. A disk that fails or hangs has its own alarm."""
        if self._store and self.recorder:
            self.recorder.save_now()
            await asyncio.to_thread(self._store.wait, _SAVE_SECONDS)

    def record_tick(self, snapshot: Snapshot, decision: Decision, measured: Decision) -> None:
        """Count and record one tick.

        `measured` has the true readings, and differs from `decision` only in shadow mode.
        """
        moment = snapshot.time, snapshot.monotonic * self._compression
        # Take the shorter of the two clocks' intervals: the calendar may jump, and a bench may hold it still.
        seconds = min(now - then for now, then in zip(moment, self._counted_at or moment, strict=True))
        values, self._counted_at = self._manager.series_values(), moment
        if self._manager.memory.limits.in_force:
            # The baseline sites have the same operator.
            values = values | {MAX_EXPORT: self._manager.grid_limits.export_kw}
        self.ledger.record_tick(snapshot.time, max(seconds, 0.0), measured, values)
        self.values = values | self._manager.next_prices(values)
        if self.recorder:
            self.recorder.record_tick(snapshot.time, snapshot.monotonic, decision)
        self._log_overrides()
        for name, text in self._manager.memory.limits.take_events(measured.readings):
            log.info("%s", text)
            if self.recorder:
                self.recorder.record_limit(name, text)

    def _log_overrides(self) -> None:
        for text in self._manager.memory.overrides.take_events():
            log.info("%s", text)
            if self.recorder:
                self.recorder.record_override(text)
