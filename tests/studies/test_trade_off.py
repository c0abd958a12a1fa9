"""Comparing trade-off curves, hooked ones too."""

import numpy as np
import pytest

from oatcore.studies.trade_off import at_equal_variance, side


def curve(*points):
    """From the logarithms of its variances and errors."""
    return tuple(np.exp(np.array(points, dtype=float).T))


def test_a_hooked_curve_is_compared_by_its_lower_branch_where_it_has_one():
    # As beta grows the variance falls to 3, hooks back to 4 while the error rises, and then falls to 0.
    hooked, straight = curve((4, -2), (3, -2), (4, 0), (0, 4)), curve((4, -0.5), (0, 3.5))
    # Below 3 only the upper branch exists, half a unit above the straight curve. From 3 on, -2 is reached.
    expected = [0.5, 0.5, 0.5, 0.5, -2 - 0.3, -2 + 0.5]
    assert np.log(at_equal_variance(hooked, straight, levels=6)) == pytest.approx(expected)


def test_no_one_has_to_take_more_variance_for_more_error():
    valley, flat = curve((2, 1), (1, 0), (0, 1)), curve((2, 0), (0, 0))
    assert np.log(at_equal_variance(valley, flat, levels=5)) == pytest.approx([1, 0.5, 0, 0, 0])


@pytest.mark.parametrize("seed", range(10))
def test_the_envelope_is_the_least_error_of_the_finely_sampled_curve(seed):
    x, y = np.random.default_rng(seed).standard_normal((2, 7))
    fine_x, fine_y = (np.interp(np.linspace(0, 6, 60001), range(7), values) for values in (x, y))
    expected = [fine_y[fine_x <= level + 1e-9].min() for level in np.linspace(x.min(), x.max(), 8)]
    found = at_equal_variance((np.exp(x), np.exp(y)), curve((9, 0), (-9, 0)))
    assert np.log(found) == pytest.approx(expected, abs=1e-3)


def test_a_curve_without_a_hook_may_come_in_any_order():
    ordered, shuffled = curve((0, 3), (1, 2.9), (2, 1), (3, 0)), curve((2, 1), (0, 3), (3, 0), (1, 2.9))
    assert at_equal_variance(shuffled, ordered) == pytest.approx(1)


def test_curves_that_share_no_variance_are_not_compared():
    assert at_equal_variance(curve((0, 1), (1, 0)), curve((2, 1), (3, 0))).size == 0


def test_a_difference_below_two_per_cent_is_a_tie():
    assert side([0.5, 0.979, 0.99, 0.998, 1, 1.019, 1.021]).tolist() == [-1, -1, 0, 0, 0, 0, 1]
