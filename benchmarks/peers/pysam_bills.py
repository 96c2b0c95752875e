"""Bill years with PySAM, in its own environment. The task is JSON on standard input, and the answer on standard output.

Each year is billed twice: as PySAM's URDB conversion leaves it, and with the gaps of that conversion filled.
"""

import json
import sys
from contextlib import redirect_stdout
from copy import deepcopy
from importlib import import_module
from pathlib import Path
from typing import Any

_REST_OF_A_YEAR = 11


def main() -> None:
    task = json.load(sys.stdin)
    # A missing package must fail the run, and not pass for a tariff that is refused.
    import_module("PySAM.Utilityrate5")
    # The conversion prints notices.
    with redirect_stdout(sys.stderr):
        answers = [_both_bills(Path(path), task["loads_kw"][load]) for path, load in task["cases"]]
    json.dump(answers, sys.stdout)


def _both_bills(path: Path, grid_kw: list[float]) -> list[float] | str:
    """Return the two bills, or the reason for which PySAM refuses the tariff."""
    document = json.loads(path.read_bytes())
    (rate,) = document.get("items", [document]) if isinstance(document, dict) else document
    try:
        return [_bill(_converted(rate), grid_kw), _bill(_completed(rate), grid_kw)]
    except Exception as error:  # noqa: BLE001 - PySAM raises no narrower class, and the reason is shown.
        return repr(error)


def _converted(rate: dict[str, Any]) -> dict[str, Any]:
    # The conversion changes the schedules in place.
    return dict(import_module("PySAM.UtilityRateTools").URDBv8_to_ElectricityRates(deepcopy(rate)))


def _completed(rate: dict[str, Any]) -> dict[str, Any]:
    """Convert a tariff, with two fields of URDB version 7 that PySAM skips, and with a ratchet that is a minimum."""
    if "fixedmonthlycharge" in rate:
        rate = {"fixedchargefirstmeter": rate["fixedmonthlycharge"], "fixedchargeunits": "$/month"} | rate
    if any(shares := rate.get("demandratchetpercentage", [])):
        rate = {"lookbackpercent": max(shares), "lookbackmonths": [each > 0 for each in shares]} | rate
    inputs = _converted(rate)
    if share := rate.get("lookbackpercent"):
        months = rate["lookbackmonths"] if any(rate.get("lookbackmonths", [])) else [True] * 12
        # The conversion leaves the second column at 0, and SAM then bills only the share of a month's own peak.
        inputs["ur_billing_demand_lookback_percentages"] = [[100 * share * counts, 1] for counts in months]
        inputs["ur_billing_demand_lookback_period"] = rate.get("lookbackrange") or _REST_OF_A_YEAR
    return inputs


def _bill(inputs: dict[str, Any], grid_kw: list[float]) -> float:
    model = import_module("PySAM.Utilityrate5").new()
    model.assign(
        {
            "Lifetime": {"analysis_period": 1, "inflation_rate": 0, "system_use_lifetime_output": 0},
            "SystemOutput": {"gen": [max(-kw, 0.0) for kw in grid_kw], "degradation": [0]},
            "Load": {"load": [max(kw, 0.0) for kw in grid_kw]},
            "ElectricityRates": {"rate_escalation": [0], "ur_yearzero_usage_peaks": [0] * 12} | inputs,
        }
    )
    model.execute()
    return float(model.Outputs.utility_bill_w_sys_year1)


if __name__ == "__main__":
    main()
