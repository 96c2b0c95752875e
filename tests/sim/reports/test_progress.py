import re
import time

import pytest

from gridhelm.sim.reports import progress


@pytest.mark.parametrize(
    ("pause", "shares", "lines"),
    [(0, [0.5], ["rule 50%", "rule 100%"]), (0, [1], ["rule 100%"]), (3600, [0.5], [])],
)
def test_piped_progress_that_has_begun_ends_at_100_percent(monkeypatch, capsys, pause, shares, lines):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", pause)
    with progress.shown_progress() as tell:
        for share in shares:
            tell("rule", share)
    assert capsys.readouterr().err.splitlines() == lines


def test_a_heartbeat_goes_to_standard_error_and_only_while_the_work_lasts(monkeypatch, capsys):
    with progress.heartbeat("planning", "try --horizon"):
        pass
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.01)
    shown, deadline = "", time.monotonic() + 60
    with progress.heartbeat("planning", "try --horizon"):
        while "\n" not in shown and time.monotonic() < deadline:
            time.sleep(0.01)
            shown += capsys.readouterr().err
    assert re.match(r"gridhelm: still planning after \d+ s; try --horizon", shown)
