"""The products with a sparse design matrix, against the plain ones."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from rtpos.estimation.filter.projection import project


@pytest.mark.parametrize("rows, states", [(3, 20), (49, 150), (120, 260)])
def test_the_products_by_blocks_are_the_whole_ones(rows, states):
    rng = np.random.default_rng(rows)
    design = rng.normal(size=(rows, states)) * (rng.random((rows, states)) < 0.03)
    design[:, :4] = rng.normal(size=(rows, 4))
    design[24:48] = 0.0  # a block that touches no state
    root = rng.normal(size=(states, states))
    covariance = root @ root.T
    projected, both = project(design, covariance)
    assert_allclose(projected, design @ covariance, atol=1e-9)
    assert_allclose(both, design @ covariance @ design.T, atol=1e-9)
