"""Compare a year's bill under URDB tariffs with that of NREL's PySAM."""

import json
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.harness import ResultTable, ask_peer, main, verdict
from benchmarks.shapes import synthetic_shapes
from gridhelm import backtest
from gridhelm.common.errors import InputError
from gridhelm.controller.series.curve import Curve, Floats
from gridhelm.controller.series.site_series import SiteSeries
from gridhelm.controller.series.values import complete_values
from gridhelm.controller.site import Grid, Site, parse_site
from gridhelm.controller.site.urdb.rate import load_rate
from gridhelm.controller.site.urdb.terms import has_sell_rates
from gridhelm.controller.tariffs.bill import Bill
from gridhelm.controller.tariffs.usage import Usage

_PEER_PYTHON = Path(__file__).parent.parent / ".venv-pysam" / "bin" / "python"
_PEER_DRIVER = Path(__file__).parent / "peers" / "pysam_bills.py"
_TOLERANCE = 0.001
_STEP, _STEPS_A_DAY = 900.0, 96
# Like SAM's year, 2018 in UTC begins on a Monday, and has no leap day and no clock change.
_EDGES = datetime(2018, 1, 1, tzinfo=UTC).timestamp() + _STEP * np.arange(365 * _STEPS_A_DAY + 1)
_FIRST_SYNTHETIC_MONDAY = 5
_MEAN_KW, _PV_KW, _SURGE_KW = 200.0, 400.0, 3000.0
_SURGE_STEP = 196 * _STEPS_A_DAY + 15 * 4


def _schedule(winter: str, summer: str) -> list[list[int]]:
    """Return a schedule from one digit for each hour. Summer is June to September."""
    return [[int(period) for period in (summer if 6 <= month <= 9 else winter)] for month in range(1, 13)]


def _energy(*periods: list[dict[str, Any]], weekdays: list[list[int]] | None = None) -> dict[str, Any]:
    return {
        "energyratestructure": periods,
        "energyweekdayschedule": weekdays or _FIRST_PERIOD,
        "energyweekendschedule": _FIRST_PERIOD,
    }


_FIRST_PERIOD = _schedule("0" * 24, "0" * 24)
_PEAK_HOURS = _schedule("000000011100000001111000", "000000000000111111100000")
_SEASONAL_DEMAND = {
    "flatdemandstructure": [[{"rate": 9, "max": 150}, {"rate": 7}], [{"rate": 16, "max": 150}, {"rate": 12}]],
    "flatdemandmonths": [month[0] for month in _schedule("0", "1")],
}
_SYNTHETIC_TARIFFS: dict[str, dict[str, Any]] = {
    "daily tiers": _energy([{"rate": 0.09, "max": 3000, "unit": "kWh daily"}, {"rate": 0.13, "unit": "kWh daily"}])
    | {"fixedchargefirstmeter": 40, "fixedchargeunits": "$/month"},
    "tiers over two periods, sell rates": _energy(
        [{"rate": 0.08, "max": 60000, "sell": 0.03}, {"rate": 0.06, "sell": 0.03}],
        [{"rate": 0.21, "max": 60000, "sell": 0.05}, {"rate": 0.15, "sell": 0.05}],
        weekdays=_PEAK_HOURS,
    )
    | {"dgrules": "Net Billing Instantaneous"},
    "time-of-use demand": _energy([{"rate": 0.07, "adj": 0.01}])
    | {
        "demandratestructure": [[{"rate": 2, "max": 200}, {"rate": 1}], [{"rate": 14, "max": 200}, {"rate": 11}]],
        "demandweekdayschedule": _PEAK_HOURS,
        "demandweekendschedule": _schedule("0" * 24, "000000000000000001110000"),
    },
    "ratchet": _energy([{"rate": 0.07}]) | _SEASONAL_DEMAND | {"lookbackpercent": 0.7, "lookbackrange": 3},
    "tiers per kW": _energy([{"rate": 0.08, "max": 200, "unit": "kWh/kW"}, {"rate": 0.05, "unit": "kWh/kW"}])
    | _SEASONAL_DEMAND,
}


class _Case(NamedTuple):
    path: Path
    load: str
    site: Site
    grid: Grid


def run(data: Path | None, peer_python: Path = _PEER_PYTHON) -> Iterator[ResultTable]:
    loads_kw = _loads_kw()
    with tempfile.TemporaryDirectory() as scratch:
        paths = _tariff_files(data) if data else _synthetic_files(Path(scratch))
        cases = [case for path in paths for case in _cases(path)]
        theirs = _pysam_bills(peer_python, cases, loads_kw)
    rows = [_row(case, loads_kw[case.load], theirs[place] if theirs else None) for place, case in enumerate(cases)]
    outcome = f"the target is {_TOLERANCE:.1%}" if theirs else "PySAM could not be run, so there is no comparison"
    yield ResultTable(f"A year's bill under URDB tariffs, beside PySAM: {outcome}", rows)


def _row(case: _Case, grid_kw: Floats, theirs: Sequence[float] | str | None) -> dict[str, str]:
    # A URDB tariff has no floor and no steps, so these costs leave out nothing that is paid anyway.
    series = SiteSeries({"load": Curve(_EDGES, grid_kw)})
    bill = Bill(case.site, case.grid, Usage())
    bill.add_steps(_EDGES, grid_kw, complete_values(case.site, series, _EDGES))
    ours = sum(bill.costs.values()), backtest(case.site, series, strategies=["none"]).strategies["none"].cost
    row = {"tariff": case.path.stem, "load": case.load, "controller": f"{ours[0]:.2f}", "utility": f"{ours[1]:.2f}"}
    if theirs is None:
        return row
    if isinstance(theirs, str):
        print(f"{case.path}: PySAM refuses this tariff: {theirs}", file=sys.stderr)
    for place, name in enumerate(("PySAM", "PySAM completed")):
        if isinstance(theirs, str):
            row |= {name: "refused", f"from {name}": verdict(False)}
            continue
        share = max(((cost - theirs[place]) / abs(theirs[place] or 1.0) for cost in ours), key=abs)
        row |= {name: f"{theirs[place]:.2f}", f"from {name}": f"{share:+z.3%} {verdict(abs(share) <= _TOLERANCE)}"}
    return row


def _pysam_bills(
    python: Path, cases: Sequence[_Case], loads_kw: Mapping[str, Floats]
) -> list[list[float] | str] | None:
    """Return PySAM's answer for each case. If PySAM cannot be run, print the reason and return None."""
    listed = {name: load_kw.tolist() for name, load_kw in loads_kw.items()}
    task = {"loads_kw": listed, "cases": [(str(case.path), case.load) for case in cases]}
    return ask_peer("PySAM", python, _PEER_DRIVER, task)


def _loads_kw() -> dict[str, Floats]:
    curves = synthetic_shapes().curves
    load, pv = (np.roll(curves[name].values, -_FIRST_SYNTHETIC_MONDAY * _STEPS_A_DAY) for name in ("load", "pv"))
    with_surge_kw = _MEAN_KW * load
    with_surge_kw[_SURGE_STEP] = _SURGE_KW
    return {"plain": _MEAN_KW * load, "surge": with_surge_kw, "with PV": _MEAN_KW * load - _PV_KW * pv}


def _cases(path: Path) -> Iterator[_Case]:
    """Yield the plain load, and those that bring out a ratchet, tiers per kW or sell rates if the tariff has them."""
    price = {"file": str(path.absolute())}
    grid = {"max_import_kw": 2 * _SURGE_KW, "max_export_kw": _PV_KW, "import_price": price, "export_price": price}
    site = parse_site({"planner": {"step": f"{_STEP:g}s"}, "grid": grid, "load": {"load": {}}}, path)
    if site.grid is None or (rate := load_rate(path)) is None:
        raise InputError(f"{path}: the file holds no URDB tariff")
    is_per_kw = any("/" in tier.unit for tiers in rate.energyratestructure for tier in tiers)
    has_ratchet = any(charge.ratchet for charge in site.demand_charges)
    wanted = {"plain": True, "surge": is_per_kw or has_ratchet, "with PV": has_sell_rates(rate)}
    yield from (_Case(path, load, site, site.grid) for load, is_wanted in wanted.items() if is_wanted)


def _synthetic_files(folder: Path) -> Iterator[Path]:
    for name, rate in _SYNTHETIC_TARIFFS.items():
        path = folder / f"{name}.json"
        path.write_text(json.dumps(rate))
        yield path


def _tariff_files(data: Path) -> list[Path]:
    folder = data / "data" / "formats" / "urdb"
    if not (paths := sorted(folder.glob("*.json"))):
        raise InputError(f"{folder}: holds no JSON file")
    return paths


if __name__ == "__main__":
    main(run)
