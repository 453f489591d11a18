"""The small statistics that spare slow imports, against the libraries that they stand in for."""

import numpy as np
import pytest
from scipy import stats

from restore_cli.effects.noise import normal, ranks


@pytest.mark.parametrize("count", [1, 2, 7, 16])
def test_ranks_are_those_of_numpy(count, rng):
    values, shares = rng.normal(size=(5, count)).round(1), [0, 0.04, 0.5, 0.995, 1]
    assert ranks.quantile(values, shares) == pytest.approx(np.quantile(values, shares))
    assert ranks.quantile(values, 0.3) == pytest.approx(np.quantile(values, 0.3))
    assert ranks.median(values) == pytest.approx(np.median(values, -1))
    assert np.array_equal(ranks.distinct(values), np.unique(values))


@pytest.mark.parametrize("share", [1e-12, 1e-4, 0.3, 0.5, 0.75, 0.999])
def test_the_normal_distribution_is_that_of_scipy(share):
    z = normal.point_above(share)
    assert (z, normal.density(z)) == pytest.approx((stats.norm.ppf(share), stats.norm.pdf(z)))
