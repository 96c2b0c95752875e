"""Show the progress of a long run on standard error."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

from gridhelm.common.wording import rough_duration

_SECONDS_BETWEEN_LINES = 10.0


@contextmanager
def shown_progress() -> Iterator[Callable[[str, float], None]]:
    """Yield a progress callback. It draws a bar for each label on a terminal, and prints occasional lines elsewhere."""
    if not sys.stderr.isatty():
        lines = _ProgressLines()
        yield lines.update
        lines.finish()
        return
    # Rich is slow to import, and a heartbeat does not need it.
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bars:
        bar_of = cache(lambda label: bars.add_task(label, total=1))
        yield lambda label, share_done: bars.update(bar_of(label), completed=share_done)


@contextmanager
def heartbeat(activity: str, advice: str) -> Iterator[None]:
    """Print occasional lines during work that cannot tell how far it is. Work that ends soon prints nothing."""
    started, done = time.monotonic(), threading.Event()

    def beat() -> None:
        while not done.wait(_SECONDS_BETWEEN_LINES):
            elapsed = rough_duration(time.monotonic() - started)
            print(f"gridhelm: still {activity} after {elapsed}; {advice}", file=sys.stderr)

    thread = threading.Thread(target=beat, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


class _ProgressLines:
    def __init__(self) -> None:
        self._shares: dict[str, float] = {}
        self._shown = ""
        self._shown_at = time.monotonic()

    def update(self, label: str, share_done: float) -> None:
        self._shares[label] = share_done
        if time.monotonic() - self._shown_at >= _SECONDS_BETWEEN_LINES:
            self._show()

    def finish(self) -> None:
        """Print a last line at 100%, unless the run was too short to print any line."""
        if self._shown:
            self._shares = dict.fromkeys(self._shares, 1.0)
            self._show()

    def _show(self) -> None:
        line = ", ".join(f"{name} {share:.0%}" for name, share in self._shares.items())
        if line != self._shown:
            print(line, file=sys.stderr)
        self._shown, self._shown_at = line, time.monotonic()
