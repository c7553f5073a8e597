"""From many sampled days to a few scenarios with probabilities."""

import numpy as np

from gridmend.grid.case import Case
from gridmend.grid.series import Floats, ScenarioSet
from gridmend.scenarios.weather.medoids import Indices, k_medoids
from gridmend.scenarios.weather.sampling import sample_days

TAIL_SCENARIO_SHARE = 0.3  # the least share of the scenarios that "tail" spends on the days that CVaR averages


def planning_scenarios(case: Case, rng: np.random.Generator, seen_kw: Floats | None = None) -> ScenarioSet:
    """Sample days given the hours seen, and reduce them as `case.uncertainty` says."""
    days = sample_days(case, max(case.uncertainty.samples, case.uncertainty.scenarios), rng, seen_kw)
    return reduce_days(case, days, first_hour=0 if seen_kw is None else len(seen_kw))


def reduce_days(case: Case, days_kw: Floats, *, first_hour: int = 0, quick: bool = False) -> ScenarioSet:
    """Medoids of the equally likely `days_kw[sample, hour, plant]`, each with its cluster's share as probability.

    Days are compared on the hours that a plan made at `first_hour` covers. A `quick` search tries fewer medoids.
    """
    window = days_kw[:, first_hour : first_hour + (case.horizon.lookahead_hours or case.horizon.hours)]
    series = window if case.uncertainty.reduction == "medoids" else window.cumsum(axis=1)
    points = series.reshape(len(window), -1)
    points = points.compress((points != points[0]).any(axis=0), axis=1)
    if not points.size:
        return ScenarioSet.certain(days_kw[0].copy())
    chosen, sizes = [], []
    for members, count in _strata(case, window.sum(axis=(1, 2))):
        own = points if len(members) == len(points) else points[members]
        medoids, clusters = k_medoids(own, count, quick=quick)
        chosen.append(members[medoids])
        sizes.append(np.bincount(clusters, minlength=len(medoids)))
    return ScenarioSet(np.concatenate(sizes) / len(days_kw), days_kw[np.concatenate(chosen)])


def _strata(case: Case, energy_kwh: Floats) -> list[tuple[Indices, int]]:
    """Groups of samples that are reduced apart, each with its number of scenarios."""
    samples, scenarios = len(energy_kwh), case.uncertainty.scenarios
    tail_share = 1 - case.objective.confidence
    lean = energy_kwh <= np.sort(energy_kwh)[max(1, round(tail_share * samples)) - 1]
    if case.uncertainty.reduction != "tail" or scenarios == 1 or lean.all():
        return [(np.arange(samples), scenarios)]
    wanted = round(max(tail_share, TAIL_SCENARIO_SHARE) * scenarios)
    count = min(max(wanted, scenarios - int((~lean).sum())), scenarios - 1, int(lean.sum()))
    return [(np.flatnonzero(lean), count), (np.flatnonzero(~lean), scenarios - count)]
