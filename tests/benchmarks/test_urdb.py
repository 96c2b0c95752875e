"""The URDB benchmark, with small programs in place of the peer's Python."""

import json

import pytest

from benchmarks import urdb
from gridhelm.common.errors import InputError
from tests.benchmarks.test_planning import peer

# The load has a mean of 200 kW.
BILL = 200 * 8760 * 0.1


def data(folder, document):
    tariffs = folder / "data" / "formats" / "urdb"
    tariffs.mkdir(parents=True)
    (tariffs / "plain.json").write_text(json.dumps(document))
    return folder


@pytest.fixture
def plain(tmp_path):
    return data(tmp_path, {"energyratestructure": [[{"rate": 0.1}]]})


def test_without_pysam_it_says_so_and_goes_on(plain, capsys):
    (table,) = urdb.run(plain, plain / "python")
    assert "PySAM could not be run" in table.title
    assert "make bench" in capsys.readouterr().err
    assert table.rows == [{"tariff": "plain", "load": "plain", "controller": f"{BILL:.2f}", "utility": f"{BILL:.2f}"}]


@pytest.mark.parametrize(
    ("answer", "verdicts"), [([BILL / 1.002, BILL], ["+0.200% MISSED", "+0.000% met"]), ("no tiers", ["MISSED"] * 2)]
)
def test_a_difference_or_a_refusal_misses_the_target(plain, answer, verdicts):
    (table,) = urdb.run(plain, peer(plain, f"echo '{json.dumps([answer])}'"))
    assert [table.rows[0][key] for key in ("from PySAM", "from PySAM completed")] == verdicts


def test_missing_tariffs_and_other_files_are_named(tmp_path):
    with pytest.raises(InputError, match="urdb: holds no JSON file"):
        next(urdb.run(tmp_path))
    with pytest.raises(InputError, match=r"plain\.json: the file holds no URDB tariff"):
        next(urdb.run(data(tmp_path, {})))
