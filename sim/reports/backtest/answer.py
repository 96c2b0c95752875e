"""State a backtest's result in words: the saving, and what to keep in mind about it."""

from collections.abc import Iterator

from gridhelm.common.wording import counted
from gridhelm.sim.backtest.backtest import RULES, Backtest
from gridhelm.sim.backtest.outcome import NOTICEABLE_KWH
from gridhelm.sim.backtest.perfect import distance_from_optimum

DESCRIPTIONS = {
    "gridhelm": "plans ahead from its own forecasts, and corrects as it goes",
    "day-ahead": "gridhelm with only one plan a day",
    "reactive": "the supervisor alone, with no plan",
    "neural": "a network predicts the next state of charge; wind, then PV, is curtailed to meet it",
    "cycle-charging": "a generator that has to start also charges the battery, up to a stop level",
    "peak-shaving": "the battery holds the import under a threshold, and keeps a reserve for that",
    "rule": "the battery takes every surplus and covers every deficit",
    "none": "no battery",
    "perfect": "knows the future, which no controller can",
}
_BASELINES = {
    "cycle-charging": "cycle charging",
    "peak-shaving": "peak shaving",
    "rule": "a battery on the simple rule",
    "none": "no battery",
}
_SETTINGS = {
    "stop_soc": "a stop level of {:.0%} SoC",
    "threshold_kw": "an import threshold of {:,.1f} kW",
    "reserve_soc": "a reserve for peaks below {:.0%} SoC",
}
_WHOLE_YEAR_DAYS = 360
_MIN_GAP_SHARE = 0.01


def subject(result: Backtest) -> str:
    """Return the strategy that the report is about: of those that ran, the first in `DESCRIPTIONS`."""
    return min(result.strategies, key=list(DESCRIPTIONS).index)


def baselines(result: Backtest) -> list[str]:
    """Return what the subject is compared with: the best of the other rules, and then no battery."""
    others = result.strategies.keys() - {subject(result)}
    best_rule = result.best_of(name for name in RULES if name in others)
    found = [name for name in (best_rule, "none") if name and name in others]
    return found if result.site.batteries else found[:1]


def share_won(result: Backtest, name: str, baseline: str | None) -> float | None:
    """Return the share of the possible saving that a strategy wins, or None where that figure would mislead.

    It would for a strategy that is cheaper than `perfect`, for `none` against a rule, and when the gap is tiny.
    Unlike `Backtest.share_of_gap`, this counts stored energy.
    """
    if baseline is None or "perfect" not in result.strategies:
        return None
    if name in _cheaper_than_perfect(result) or (name == "none" and baseline in RULES):
        return None
    possible = _saving(result, "perfect", baseline)
    if possible < max(_MIN_GAP_SHARE * abs(result.strategies[baseline].adjusted_cost), 1e-6):
        return None
    return _saving(result, name, baseline) / possible


def undercut_notes(result: Backtest) -> Iterator[str]:
    if names := _cheaper_than_perfect(result):
        yield (
            f"The adjusted bill is lower with {', '.join(names)} than with perfect, "
            "which alone must refill the batteries. "
            "Compare what is stored at the end, and what is unserved."
        )


def answer(result: Backtest) -> list[str]:
    """Return the sentences that state the saving, with the headline first."""
    name, others = subject(result), baselines(result)
    days = counted(result.days, "day", ".4g")
    cost = _money(result, result.strategies[name].cost)
    if not others:
        return [f"With {name}, the bill for {days} is {cost}.", "To see a saving, run gridhelm beside rule or none."]
    first = others[0]
    lines = [f"Over {days}, {name} {_comparison(result, first)}."]
    instead = _money(result, result.strategies[first].cost)
    lines.append(f"The bill is {cost} either way." if cost == instead else f"The bill is {cost} instead of {instead}.")
    outcome, baseline = result.strategies[name], result.strategies[first]
    if round(stored := _saving(result, name, first) - (baseline.cost - outcome.cost), 2):
        worth = f"{_money(result, abs(stored))} {'more' if stored > 0 else 'less'}"
        lines.append(f"The comparison also counts the energy left in the batteries, which is worth {worth}.")
    if result.days > 366:
        lines.append(
            f"The difference is {_money(result, abs(_saving(result, name, first)) * 365 / result.days)} a year."
        )
    if (share := share_won(result, name, first)) is not None and share > 0:
        possible = _money(result, _saving(result, "perfect", first))
        lines.append(f"That is {share:.0%} of the {possible} that perfect foresight would save.")
    return lines + [f"In all, {name} {_comparison(result, other)}." for other in others[1:]]


def cautions(result: Backtest) -> Iterator[str]:
    name = subject(result)
    outcome = result.strategies[name]
    for other in baselines(result)[:1]:
        baseline = result.strategies[other]
        if max(outcome.unserved_kwh, baseline.unserved_kwh) >= NOTICEABLE_KWH:
            yield (
                f"Load that went unserved has no price in the bill: {outcome.unserved_kwh:,.1f} kWh with {name}, "
                f"and {baseline.unserved_kwh:,.1f} kWh with {other}."
            )
        if baseline.setting and baseline.tuned_on_days is None:
            yield f"The setting of {other} is not tuned, and a tuned one may cost less."
    if (perfect := result.strategies.get("perfect")) and (distance := distance_from_optimum(perfect.gap)):
        yield f"The plan of perfect {distance}. The possible saving may be larger, and the share won smaller."
    if result.days < _WHOLE_YEAR_DAYS:
        yield "This is less than a year. Savings vary with the season."


def stored_energy_notes(result: Backtest) -> Iterator[str]:
    if result.site.batteries:
        at_start_kwh = result.strategies[subject(result)].stored_at_start_kwh
        price = f"{result.stored_price_per_kwh:,.4f} {result.site.about.currency}".strip()
        yield (
            f"The adjusted bill counts the {at_start_kwh:,.1f} kWh in the batteries at the start, "
            f"less what is stored at the end, at {price} a kWh."
        )


def setting_notes(result: Backtest) -> Iterator[str]:
    """Yield a sentence for each strategy that has a setting: its values, and where they come from."""
    for name, outcome in result.strategies.items():
        if outcome.setting:
            values = " and ".join(_setting_words(key, value) for key, value in outcome.setting.items())
            days = outcome.tuned_on_days
            origin = f"tuned on {counted(days, 'day', '.3g')} before the start" if days else "by default"
            yield f"{name} ran with {values}, {origin}."


def _setting_words(key: str, value: float | None) -> str:
    if value is None:
        return "an import threshold halfway between the mean and the highest net load so far"
    return _SETTINGS[key].format(value)


def _cheaper_than_perfect(result: Backtest) -> list[str]:
    if "perfect" not in result.strategies:
        return []
    return [name for name in result.strategies if round(_saving(result, name, "perfect"), 2) > 0]


def _saving(result: Backtest, name: str, baseline: str) -> float:
    return result.strategies[baseline].adjusted_cost - result.strategies[name].adjusted_cost


def _comparison(result: Backtest, baseline: str) -> str:
    saving, bill = _saving(result, subject(result), baseline), result.strategies[baseline].adjusted_cost
    against = _BASELINES[baseline] if result.site.batteries else "the simple rule"
    if baseline == result.best_rule and len(result.strategies.keys() & set(RULES)) > 1:
        against += ", the best rule that was run"
    if not round(saving, 2):
        return f"costs the same as {against}"
    amount = _money(result, abs(saving)) + (f" ({abs(saving) / bill:.1%})" if bill >= abs(saving) else "")
    return f"saves {amount} against {against}" if saving > 0 else f"costs {amount} more than {against}"


def _money(result: Backtest, amount: float) -> str:
    return f"{amount:z,.2f} {result.site.about.currency}".strip()
