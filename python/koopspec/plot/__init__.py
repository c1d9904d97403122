"""Plots, drawn with Matplotlib (the `plot` extra).

`spectrum` and `mode` draw the result of `analyze`. The others draw the objects of the paper.
"""

from ._measure import cdfs, density, point_spectrum, singularity
from ._operator import eigenvalues, projection
from ._spectrum import mode, spectrum

__all__ = [
    "cdfs",
    "density",
    "eigenvalues",
    "mode",
    "point_spectrum",
    "projection",
    "singularity",
    "spectrum",
]
