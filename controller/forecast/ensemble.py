"""Defines the ensemble of trajectories of one quantity, and reduces ensembles to a few joint scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gridhelm.controller.forecast.baselines import TINY
from gridhelm.controller.forecast.forecast import Scenario
from gridhelm.controller.series.curve import Floats


@dataclass(frozen=True, eq=False)
class Ensemble:
    """A probabilistic forecast of one quantity, as a set of weighted trajectories."""

    expected: Floats
    """The expected value in each step."""
    trajectories: Floats
    """One trajectory for each past day, yesterday first. The same row of two quantities has the same weather."""
    weights: Floats
    """The weight of each trajectory, by its age. The weights add up to 1, or are all 0 if no past day has data."""
    likeness: Floats | None = None
    """A factor on each weight, which is higher for a day whose external forecast was like the present one."""

    @property
    def probabilities(self) -> Floats:
        """The weights, given the likeness of each day."""
        return self.weights if self.likeness is None else reweighted(self.weights, self.likeness)

    def quantiles(self, shares: Floats) -> Floats:
        """Return the weighted quantiles in each step, with one row for each probability in `shares`."""
        if not self.weights.any():
            return np.tile(self.expected, (len(shares), 1))
        order = self.trajectories.argsort(axis=0)
        rank = (self.probabilities[order].cumsum(axis=0) < shares[:, None, None]).sum(axis=1)
        ranked = np.take_along_axis(self.trajectories, order, axis=0)
        return np.take_along_axis(ranked, np.minimum(rank, len(order) - 1), axis=0)


def joint_scenarios(
    ensembles: Mapping[str, Ensemble], signs: Mapping[str, float], hours: Floats, count: int
) -> tuple[Scenario, ...]:
    """Reduce the ensembles to at most `count` equally likely scenarios, from the lowest net load to the highest.

    This scenario reduction is the project's own, and is a form of stratified sampling. The past days are ranked by
    their cumulative net energy, because that is what storage has to cover, and divided into strata of equal
    probability. Each scenario is the conditional mean of one stratum:

        rank[d] = sum(hours[t] * sum(hours[k] * net[d, k] for k <= t) for all t)
        scenario[s] = expected + sum(share[s, d] * (trajectory[d] - expected) for all d)

    The scenarios are then centred, so that their mean is the expected trajectory. All quantities use the same past
    days, which keeps their correlation, as the Schaake shuffle does. `signs` gives the sign of each quantity in the net
    load. The `likeness` of one quantity weights the days of all.
    """
    ensembles = {key: each for key, each in ensembles.items() if each.weights.any()}
    days = max((len(each.weights) for each in ensembles.values()), default=0)
    weights, net = np.zeros(days), np.zeros((days, len(hours)))
    for key, each in ensembles.items():
        weights[: len(each.weights)] += each.weights / len(ensembles)
        net[: len(each.weights)] += signs.get(key, 0.0) * (each.trajectories - each.expected)
    for each in ensembles.values():
        if each.likeness is not None:
            weights = reweighted(weights, np.pad(each.likeness, (0, days - len(each.likeness)), "minimum"))
    count = min(count, int(np.count_nonzero(weights)))
    if count < 2:
        return ()
    strata = _strata((net * hours).cumsum(axis=1) @ hours, weights, count)
    values = {key: _stratum_means(each, strata) for key, each in ensembles.items()}
    return tuple(Scenario(1 / count, {key: rows[index] for key, rows in values.items()}) for index in range(count))


def reweighted(weights: Floats, likeness: Floats) -> Floats:
    """Return the weights times the likeness, scaled to add up to 1 unless they are all 0."""
    return np.asarray(weights * likeness / (weights @ likeness or 1.0))


def _strata(rank_by: Floats, weights: Floats, count: int) -> Floats:
    """Return the share that each day has in each stratum. A day on the border between two strata is split."""
    order = rank_by.argsort(kind="stable")
    borders = np.append(0.0, weights[order].cumsum()) * count
    strata = np.empty((count, len(weights)))
    strata[:, order] = np.diff(np.clip(borders - np.arange(count)[:, None], 0.0, 1.0))
    return strata


def _stratum_means(ensemble: Ensemble, strata: Floats) -> Floats:
    """Return the mean trajectory of each stratum, centred on the expected trajectory."""
    expected = ensemble.expected
    deviations = strata[:, : len(ensemble.weights)] @ (ensemble.trajectories - expected)
    deviations -= deviations.mean(axis=0)
    # Centring must not move a scenario outside all trajectories, such as below zero, so the spread is reduced.
    headroom_below = expected - np.minimum(ensemble.trajectories.min(axis=0), expected)
    headroom_above = np.maximum(ensemble.trajectories.max(axis=0), expected) - expected
    scale_below = headroom_below / np.maximum(-deviations.min(axis=0), TINY)
    scale_above = headroom_above / np.maximum(deviations.max(axis=0), TINY)
    return np.asarray(expected + deviations * np.minimum(np.minimum(scale_below, scale_above), 1.0))
