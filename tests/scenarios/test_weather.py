import os
import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from gridmend.grid.case import FittedKind, Horizon, Profile, Uncertainty
from gridmend.grid.series import forecast_kw
from gridmend.scenarios.weather import forecast_band_kw, planning_scenarios, point_forecast_kw, reduce_days, sample_days
from gridmend.scenarios.weather.medoids import k_medoids
from tests.builders import chain, wind

REDUCTIONS = ("medoids", "cumulative", "tail")


def farm(kinds=("wind", "wind", "pv"), shares=(0.5,), hours=6, **uncertainty):
    """Plants of 1,000 kVA that share one forecast."""
    plants = [wind(1, 1000, name=f"P{i}", kind=kind, profile="f") for i, kind in enumerate(kinds)]
    return chain(
        hours=hours, plants=plants, profiles=[Profile(name="f", values=shares)], uncertainty=Uncertainty(**uncertainty)
    )


def rng(seed=0):
    return np.random.default_rng(seed)


def test_samples_have_the_stated_errors_and_correlations():
    errors = sample_days(farm(correlation=0.6, autocorrelation=0.7), 40_000, rng()) / 500 - 1
    lags = 0.7 ** np.abs(np.subtract.outer(range(6), range(6)))
    expected = np.kron(lags, [[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]])
    assert np.corrcoef(errors.reshape(40_000, -1).T) == pytest.approx(expected, abs=0.02)
    assert errors.std(axis=0) == pytest.approx(np.tile([0.15, 0.15, 0.2], (6, 1)), abs=0.003)
    assert errors.mean(axis=0) == pytest.approx(0, abs=0.004)


def test_output_stays_between_zero_and_capacity():
    days = sample_days(farm(wind_error=2, pv_error=2), 500, rng())
    assert (days.min(), days.max()) == (0, 1000)


def test_no_error_gives_exactly_the_forecast_whatever_was_seen():
    case = farm(shares=(0.1, 0.37, 0, 1), wind_error=0, pv_error=0)
    seen = np.array([[1.0, 900, 0]])
    expected = np.vstack([seen, forecast_kw(case)[1:]])
    scenarios = planning_scenarios(case, rng(), seen)
    assert scenarios.probabilities.tolist() == [1]
    for day in (*scenarios.available_kw, point_forecast_kw(case, seen), *forecast_band_kw(case, seen)):
        assert np.array_equal(day, expected)


def test_with_nothing_seen_the_point_forecast_is_the_forecast():
    case = farm(shares=(0.1, 0.37, 0, 1))
    assert np.array_equal(point_forecast_kw(case), forecast_kw(case))


def test_conditioning_matches_the_dense_normal_formula_when_readings_are_missing():
    """The second plant is forecast to stand still in hours 1 and 2, so its score there is unknown."""
    case = farm(("wind", "wind"), correlation=0.6, autocorrelation=0.7)
    case = case.replace(
        plants=[case.plants[0], case.plants[1].replace(profile="gap")],
        profiles=[*case.profiles, Profile(name="gap", values=(0.5, 0, 0, 0.5, 0.5, 0.5))],
    )
    seen = np.array([[560.0, 410], [450, 0], [600, 0]])
    joint = np.kron(0.7 ** np.abs(np.subtract.outer(range(6), range(6))), [[1, 0.6], [0.6, 1]]) * 75**2
    known, future = [0, 1, 2, 4], list(range(6, 12))
    gain = joint[np.ix_(future, known)] @ np.linalg.inv(joint[np.ix_(known, known)])
    mean = 500 + gain @ (seen.ravel()[known] - 500)
    covariance = joint[np.ix_(future, future)] - gain @ joint[np.ix_(known, future)]

    assert point_forecast_kw(case, seen)[3:].ravel() == pytest.approx(mean)
    band = np.array(forecast_band_kw(case, seen, level=0.9))[:, 3:].reshape(2, -1)
    assert band == pytest.approx(np.array(stats.norm.interval(0.9, mean, np.sqrt(np.diag(covariance)))))
    days = sample_days(case, 40_000, rng(), seen)
    assert (days[:, :3] == seen).all()
    assert days[:, 3:].reshape(-1, 6).mean(axis=0) == pytest.approx(mean, abs=1.5)
    assert np.cov(days[:, 3:].reshape(-1, 6).T) == pytest.approx(covariance, abs=150)


def test_night_keeps_fading_the_evening_error_and_adds_none_of_its_own():
    case = farm(("pv",), shares=(0.5, 0, 0, 0.5), hours=4)
    assert point_forecast_kw(case, np.array([[400.0], [0], [0]]))[3, 0] == pytest.approx(500 - 100 * 0.8**3)


@pytest.mark.parametrize(("share", "error", "clipped_kw"), [(0.95, 0.15, 1000), (0.3, 0.9, 0)])
def test_a_clipped_reading_counts_as_a_bound_as_rejection_sampling_shows(share, error, clipped_kw):
    case = farm(("wind",), shares=(share, 0.4), hours=2, wind_error=error, autocorrelation=0.6)
    days = sample_days(case, 200_000, rng())
    matching = days[days[:, 0, 0] == clipped_kw, 1, 0]
    low, high = forecast_band_kw(case, np.array([[clipped_kw]]))
    assert [low[1, 0], high[1, 0]] == pytest.approx(np.quantile(matching, [0.1, 0.9]), abs=8)


def test_plants_that_should_agree_but_do_not_give_their_average():
    case = farm(("wind", "wind"), correlation=1)
    seen = np.array([[500.0, 600]])
    assert point_forecast_kw(case, seen)[1] == pytest.approx([540, 540], abs=0.01)
    days = sample_days(case, 5, rng(), seen)
    assert days[:, 1:, 0] == pytest.approx(days[:, 1:, 1], abs=0.01)


def test_a_fitted_model_gives_its_quantiles_and_learns_from_them():
    fitted = FittedKind(
        kind="wind",
        correlation=0.5,
        autocorrelation=0.5,
        forecast_levels=(0.2, 0.8),
        probabilities=stats.norm.cdf([-2, -1, 0, 1, 2]).tolist(),
        error_quantiles=((-0.2, -0.1, 0, 0.02, 0.04), (-0.6, -0.1, -0.02, 0.04, 0.06)),
    )
    case = farm(("wind",), fitted=[fitted])
    expected_kw = [100, 400, 490, 530, 550]
    sampled = sample_days(case, 20_000, rng())
    assert np.quantile(sampled, fitted.probabilities) == pytest.approx(expected_kw, abs=8)
    assert point_forecast_kw(case, np.array([[100.0]]))[1, 0] == pytest.approx(400)


@pytest.mark.parametrize("seed", range(5))
def test_no_single_swap_improves_the_medoids(seed):
    points = rng(seed).normal(size=(90, 4))
    medoids, clusters = k_medoids(points, 4)
    distances = cdist(points, points)
    swaps = [distances[[*kept, new]].min(axis=0).sum() for kept in combinations(medoids, 3) for new in range(90)]
    assert distances[medoids[clusters], range(90)].sum() <= min(swaps) * 1.001


@pytest.mark.parametrize("dimensions", [2, 10, 60])
def test_quick_medoids_are_nearly_as_close(dimensions):
    points = np.random.default_rng(dimensions).normal(size=(1000, dimensions)).cumsum(axis=1)
    full, quick = (
        np.linalg.norm(points - points[medoids[clusters]], axis=1).sum()
        for medoids, clusters in (k_medoids(points, 10), k_medoids(points, 10, quick=True))
    )
    assert quick < 1.03 * full


def test_quick_medoids_find_rare_days_among_many_alike():
    points = np.zeros((1000, 2))
    points[-3:] = [[1, 0], [0, 2], [5, 5]]
    medoids, clusters = k_medoids(points, 10, quick=True)
    assert (points[medoids[clusters]] == points).all()


def test_probabilities_are_the_shares_of_plain_clusters():
    levels = np.array([99, 100, 101, 500, 501, 502, 503, 504, 900, 900.0])
    scenarios = reduce_days(farm(("wind",), hours=1, scenarios=3), levels[:, None, None])
    assert scenarios.available_kw.ravel().tolist() == [100, 502, 900]
    assert scenarios.probabilities.tolist() == [0.3, 0.5, 0.2]


@pytest.mark.parametrize("reduction", REDUCTIONS)
def test_equal_days_are_merged(reduction):
    days = np.repeat([100.0, 200, 700], [150, 30, 20])[:, None, None] * np.ones((1, 6, 1))
    scenarios = reduce_days(farm(("wind",), reduction=reduction), days)
    assert dict(zip(scenarios.available_kw[:, 0, 0], scenarios.probabilities, strict=True)) == {
        100: 0.75,
        200: 0.15,
        700: 0.1,
    }


def test_only_hours_in_the_window_tell_days_apart():
    case = farm(("wind",)).replace(horizon=Horizon(hours=6, lookahead_hours=2))
    days = rng().uniform(0, 1000, (40, 6, 1))
    days[:, 1:3] = np.repeat([100, 800], [10, 30])[:, None, None]
    assert reduce_days(case, days, first_hour=1).probabilities.tolist() == [0.25, 0.75]


@pytest.mark.parametrize("reduction", REDUCTIONS)
@pytest.mark.parametrize(
    ("hours", "samples", "count"), [(168, 300, 100), (6, 5000, 3), (6, 4, 10), (6, 50, 1), (1, 50, 2)]
)
def test_scenarios_are_distinct_repeatable_and_sum_to_one(reduction, hours, samples, count):
    case = farm(hours=hours, samples=samples, scenarios=count, reduction=reduction)
    scenarios = planning_scenarios(case, rng())
    assert len(np.unique(scenarios.available_kw, axis=0)) == len(scenarios) == count
    assert scenarios.probabilities.sum() == pytest.approx(1) and scenarios.probabilities.min() > 0
    assert np.array_equal(scenarios.available_kw, planning_scenarios(case, rng()).available_kw)


def test_the_tail_reduction_keeps_the_energy_of_the_leanest_days():
    days = sample_days(farm(hours=24), 1000, rng())
    truth = np.sort(days.sum(axis=(1, 2)))[:100].mean()
    misses = {}
    for reduction in ("medoids", "tail"):
        scenarios = reduce_days(farm(hours=24, reduction=reduction), days)
        energy = np.repeat(scenarios.available_kw.sum(axis=(1, 2)), np.rint(1000 * scenarios.probabilities).astype(int))
        misses[reduction] = abs(np.sort(energy)[:100].mean() / truth - 1)
    assert misses["tail"] < 0.01 < misses["medoids"]


def test_with_no_plants_or_no_hours_left_there_is_one_scenario():
    assert planning_scenarios(chain(), rng(), np.empty((2, 0))).available_kw.shape == (1, 4, 0)
    day = sample_days(farm(), 1, rng())[0]
    assert np.array_equal(planning_scenarios(farm(), rng(), day).available_kw, day[None])


DIGEST = """
import hashlib, numpy as np
from gridmend.scenarios.loading import load_case
from gridmend.scenarios.weather import planning_scenarios, point_forecast_kw, sample_days
case, rng = load_case("ieee33"), np.random.default_rng(3)
day = sample_days(case, 1, rng)[0]
for seen in (day[:0], day[:5], day[:13]):
    drawn = planning_scenarios(case, rng, seen)
    arrays = (day, drawn.available_kw, drawn.probabilities, point_forecast_kw(case, seen))
    print(hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest())
"""


def test_days_are_the_same_to_the_bit_under_another_blas_kernel():
    kernels = ({}, {"OPENBLAS_CORETYPE": "Nehalem"})
    own, other = (subprocess.check_output([sys.executable, "-c", DIGEST], env=os.environ | k) for k in kernels)
    assert own == other != b""
