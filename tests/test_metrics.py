import numpy as np
import pytest

from oatcore import Grid, InputError, Trilinear, mesh, metrics


def test_figures_of_merit_by_hand():
    assert metrics.mse([1, 2], [0, 5]) == 5
    assert metrics.ensemble_mse([[1, 1], [3, 3]], [[0, 0], [0, 0]]) == pytest.approx((5, np.sqrt(32)))
    assert np.array(metrics.mean_and_variance([[1, 0], [3, 0]])).tolist() == [[2, 0], [2, 0]]
    assert metrics.relative_bias([0.9, -2.4], [1, -2]) == pytest.approx([0.1, 0.2])


@pytest.mark.parametrize("seed", range(5))
def test_the_width_of_a_gaussian_beside_a_lower_peak_on_uneven_positions(seed):
    random = np.random.default_rng(seed)
    x, sigma, centre = np.cumsum(random.uniform(0.01, 0.03, 1000)), *random.uniform([0.3, 5], [0.8, 8])
    profile = 3 + np.exp(-(((x - centre) / sigma) ** 2) / 2) + 0.9 * np.exp(-((x - 16) ** 2))
    expected = pytest.approx(sigma * np.sqrt(8 * np.log(2)), rel=2e-3)
    assert metrics.fwhm(profile, x, baseline=3) == expected
    assert metrics.fwhm(1e-9 * (profile[None, ::-1, None] - 3), x[::-1]) == expected


def test_contrast_to_noise_is_the_step_over_the_deviation():
    target = np.arange(200)[:, None] < np.full(200, 50)
    image = 7 - 3 * target + np.random.default_rng(0).normal(0, np.where(target, 2, 0.5))
    assert metrics.contrast_to_noise(image, target, ~target) == pytest.approx(-6, rel=0.02)


def test_regional_mse_of_a_ramp():
    grid, points = Grid("sc", 1.0, (5, 5, 5)), {"a": mesh([0.5, 1.5], 0, [0, 0.2]), "b": mesh(-1, 0, 0)}
    regions = metrics.Regions(grid, Trilinear(1.0), points)
    assert regions.mse(grid.points[:, 0], {"a": np.zeros((2, 1, 2)), "b": [[[1]]]}) == {"a": 1.25, "b": 4}
    assert regions.sample(grid.points.T)["a"][2, :, 0] == pytest.approx(np.array([[0, 0.2], [0, 0.2]]))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: metrics.mse(np.ones((2, 1)), np.ones(2)), "shape"),
        (lambda: metrics.mean_and_variance([[1, 2]]), "at least 2"),
        (lambda: metrics.relative_bias(1, 0), "not zero"),
        (lambda: metrics.fwhm([0, 2, 1.5], [0, 1, 2]), "half after"),
        (lambda: metrics.fwhm([2, 1, 0], [0, 1, 2]), "half before"),
        (lambda: metrics.fwhm([0, -2, 0], [0, 1, 2]), "nowhere above"),
        (lambda: metrics.fwhm([0, 2, 0], [0, 2, 1]), "rise or fall"),
        (lambda: metrics.fwhm(np.eye(3), [0, 1, 2]), "a line"),
        (lambda: metrics.fwhm([0, np.nan, 0], [0, 1, 2]), "NaN"),
        (lambda: metrics.contrast_to_noise([1, 2, 3], [1, 0, 0], [False, True, True]), "booleans"),
        (lambda: metrics.contrast_to_noise([1, 2, 3], [False] * 3, [True] * 3), "target is empty"),
        (lambda: metrics.contrast_to_noise([1, 2, 3], [True] * 3, [True] * 3), "overlap"),
        (lambda: metrics.contrast_to_noise([1, 2, 2], [True, False, False], [False, True, True]), "not vary"),
    ],
)
def test_bad_values_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call()
