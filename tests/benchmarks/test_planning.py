"""The planning benchmark, with small programs in place of the peer's Python."""

import json

import pytest

from benchmarks import planning
from gridhelm.common.errors import InputError


def peer(folder, script):
    path = folder / "python"
    path.write_text(f"#!/bin/sh\ncat > /dev/null\n{script}\n")
    path.chmod(0o700)
    return path


def test_without_emhass_it_says_so_and_goes_on(tmp_path, capsys):
    days, hard_days, growth = planning.run(None, repeats=1, peer_python=tmp_path / "python")
    assert "EMHASS could not be run" in days.title
    assert "make bench" in capsys.readouterr().err
    assert len(days.rows) == len(hard_days.rows) == 8 + 1
    assert [row["plan"] for row in growth.rows] == ["one day, one home", "10 days", "10 homes"]


def test_a_failure_of_emhass_is_shown(tmp_path, capsys):
    days = next(planning.run(None, repeats=1, peer_python=peer(tmp_path, "echo no solver >&2; exit 1")))
    assert "EMHASS could not be run" in days.title
    assert "no solver" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("last_cost", "seconds", "outcome"),
    [
        (99, 1e6, "target 30: met; never more expensive: met"),
        (-99, 0, "target 30: MISSED; never more expensive: MISSED"),
    ],
)
def test_one_cheaper_day_of_the_peer_misses_the_target(tmp_path, last_cost, seconds, outcome):
    answer = json.dumps([[cost, seconds, seconds] for cost in [99] * 7 + [last_cost]])
    assert outcome in next(planning.run(None, repeats=1, peer_python=peer(tmp_path, f"echo '{answer}'"))).title


def test_missing_days_are_named(tmp_path):
    with pytest.raises(InputError, match="home-dynamic: holds no CSV file"):
        next(planning.run(tmp_path))
