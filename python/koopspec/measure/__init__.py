"""Moments, and the views of the spectral measure that are built from them."""

from ._accumulator import Accumulator, AccumulatorSnapshot, MomentAccumulator, locked_core
from ._cesaro import Cesaro
from ._checkpointed import Checkpointed
from ._conventions import as_unit_interval
from ._cross_moments import (
    CrossMomentAccumulator,
    check_cross_size,
    cross_estimator_code,
    sample_cross_moments,
)
from ._hankel import HankelDMD, block_hankel_factor, hankel_dmd, orthonormal_delays
from ._kernel import ChristoffelDarboux
from ._matrix_kernel import MatrixDensity, adjoint
from ._moments import ensemble_moments, estimator_code, sample_moments
from ._polynomials import orthonormal_polynomials, polynomial_zeros
from ._quadrature import Quadrature
from ._singularity import singularity_indicator, singularity_ratio
from ._szego import SzegoQuadrature
from ._toeplitz import NotPositiveDefinite, ToeplitzInverse

__all__ = [
    "Accumulator",
    "AccumulatorSnapshot",
    "Cesaro",
    "Checkpointed",
    "ChristoffelDarboux",
    "CrossMomentAccumulator",
    "HankelDMD",
    "MatrixDensity",
    "MomentAccumulator",
    "NotPositiveDefinite",
    "Quadrature",
    "SzegoQuadrature",
    "ToeplitzInverse",
    "adjoint",
    "as_unit_interval",
    "block_hankel_factor",
    "check_cross_size",
    "cross_estimator_code",
    "ensemble_moments",
    "estimator_code",
    "hankel_dmd",
    "locked_core",
    "orthonormal_delays",
    "orthonormal_polynomials",
    "polynomial_zeros",
    "sample_cross_moments",
    "sample_moments",
    "singularity_indicator",
    "singularity_ratio",
]
