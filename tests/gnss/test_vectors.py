import numpy as np
import pytest

from rtpos.gnss.vectors import cross


def test_the_cross_product_is_numpys():
    first, second = np.random.default_rng(1).normal(size=(2, 20, 3))
    assert cross(first, second) == pytest.approx(np.cross(first, second))
