"""The triangular and in-place routines that numpy lacks, from SciPy's LAPACK and BLAS."""

from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType

import numpy as np
import scipy

from rtpos.gnss.arrays import Floats


def _wrappers(name: str) -> ModuleType:
    """scipy.linalg.lapack or .blas, if possible without the 20 MB that scipy.linalg imports."""
    spec = PathFinder.find_spec(f"scipy.linalg._f{name}", [str(Path(scipy.__path__[0], "linalg"))])
    return module_from_spec(spec) if spec else import_module(f"scipy.linalg.{name}")


_LAPACK, _BLAS = _wrappers("lapack"), _wrappers("blas")


def cholesky(matrix: Floats) -> Floats:
    """The lower factor of a symmetric matrix; LinAlgError if it is not positive definite."""
    result: tuple[Floats, int] = _LAPACK.dpotrf(matrix.T, 1)
    factor, failed = result
    if failed or not factor[-1, -1] < np.inf:
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    return factor


def invert_lower(factor: Floats) -> Floats:
    """The inverse of a lower triangular matrix."""
    inverse: Floats = _LAPACK.dtrtri(factor, 1)[0]
    return inverse


def lower_times(lower: Floats, matrix: Floats) -> Floats:
    """lower @ matrix, in half the operations."""
    product: Floats = _BLAS.dtrmm(1.0, lower, matrix.T, side=1, lower=1, trans_a=1).T
    return product


def exchange_rows(matrix: Floats, row: int, times: float) -> None:
    """In a C-ordered matrix, take a multiple of this row from the next, and swap the two."""
    first, second = matrix[row], matrix[row + 1]
    _BLAS.daxpy(first, second, len(first), -times)
    _BLAS.dswap(first, second)


def reflect_columns(matrix: Floats, column: int, cos: float, sin: float) -> None:
    """In a C-ordered matrix, column a and the next, b, become cos a + sin b and sin a - cos b."""
    flat, (count, stride) = matrix.ravel(), matrix.shape
    whole_matrix = -1.0, cos, sin, sin, -cos
    _BLAS.drotm(flat, flat, whole_matrix, count, column, stride, column + 1, stride, 1, 1)


def subtract_outer(matrix: Floats, column: Floats, row: Floats) -> None:
    """Take the outer product of two vectors from a C-ordered matrix, in place."""
    _BLAS.dger(-1.0, row, column, 1, 1, matrix.T, 1, 1, 1)
