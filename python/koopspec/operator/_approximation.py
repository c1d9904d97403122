"""The Koopman operator as a finite sum of spectral projections."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._core import projection as core
from .._input.frequencies import seconds_in
from .._input.record import as_record, without_dt_argument
from .._input.scalars import as_choice, as_count, as_order, as_threads
from .._result.decomposition import verdict_of
from .._result.spectrum import Spectrum
from .._support.memory import explains_memory_errors
from .._support.progress import progress_bar
from .._support.types import Complexes, Floats
from .._time.durations import time_unit
from ._partition import PARTITIONS, DiscreteMeasure, Partition
from ._projection import ProjectionPlan, allocate_result, warn_if_all_gaps
from ._regions import Band, Line, Region, union

MAX_CELLS = 2**14
#: With this many resolution widths in the narrowest cell, the filters are as good as exact.
_WIDTHS_PER_CELL = 32
_LONGEST_DEFAULT_ORDER = 2**16


class KoopmanApproximation:
    """The operator ``U_K = sum(eigenvalues[j] * P[j])``, with P[j] the projection on `regions[j]`.

    It is unitary like the Koopman operator U, takes in the continuous spectrum as well as the
    atoms, and tends to U as the cells grow in number.

    Parameters
    ----------
    spec : Spectrum
        The spectrum of the observable f on which U_K is to be accurate.
    cells : int
        K, the number of regions. Positive and negative frequencies count apart.
    partition : {"optimal", "equal-mass", "uniform"}
        "optimal" minimises `error`, and never does worse than the others. "equal-mass" is the
        paper's: a line for each atom with at least 1/K of the mass, then bands of equal mass, each
        with its mean frequency. "uniform" has bands of one width, each with its midpoint.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> y = ks.systems.cat_map_observable(ks.systems.cat_map(20_000))
    >>> U = ks.KoopmanApproximation(ks.analyze(y), cells=16)
    >>> miss = U.apply(y)[:-1] - y[1:]
    >>> round(U.error, 1), round(float(np.sqrt(np.nanmean(abs(miss) ** 2)) / y.std()), 1)
    (0.1, 0.1)
    """

    def __init__(self, spec: Spectrum, cells: int = 32, partition: str = "optimal") -> None:
        if not isinstance(spec, Spectrum):
            raise TypeError(
                f"spec is a {type(spec).__name__}, not a Spectrum; pass the result of analyze or "
                "analyze_moments"
            )
        measure = DiscreteMeasure(verdict_of(spec), as_count("cells", cells, 1, MAX_CELLS))
        self._kind = as_choice("partition", partition, PARTITIONS)
        chosen = PARTITIONS[self._kind](measure)
        found = _cells(chosen, measure.is_symmetric, spec.dt)
        ordered = sorted(((_signed(theta), region) for theta, region in found), key=lambda c: c[0])
        self._theta = np.array([theta for theta, _ in ordered])
        self._regions = tuple(region for _, region in ordered)
        self._error = measure.error(chosen)
        widths = np.diff(chosen.edges)
        self._narrowest = float(widths[widths > 0].min())
        self._is_real = measure.is_symmetric
        self._exact = [theta for theta, region in ordered if len(region.lines)]
        self._exact += [0.0] if verdict_of(spec)["centered"] else []
        self._dt, self._time_unit = spec.dt, spec.time_unit

    @property
    def regions(self) -> list[Region]:
        """The K cells, by rising frequency: they cover every frequency once."""
        return list(self._regions)

    @property
    def frequencies(self) -> Floats:
        """The signed frequency that stands for each cell, in cycles per unit of `dt`."""
        return self._theta / self._dt

    @property
    def eigenvalues(self) -> Complexes:
        """``exp(2j * pi * frequencies * dt)``."""
        return _unit_phasor(self._theta)

    @property
    def error(self) -> float:
        """The norm of ``U_K f - U f`` over that of f, predicted from the spectrum.

        f is without its mean if the analysis removed that.
        """
        return self._error

    @explains_memory_errors
    def apply(
        self,
        y: Any,
        steps: int = 1,
        *,
        order: int | None = None,
        axis: int | str | None = None,
        fill: complex | None = None,
        threads: int | None = None,
    ) -> Any:
        """Apply U_K to the samples of an observable, so that value j comes near ``y[j + steps]``.

        This evaluates the operator along a known trajectory, from samples on both sides of j. It
        is not a forecast. A mean that the analysis removed passes through unchanged.

        Parameters
        ----------
        y : array_like, labelled object or Series
            A record at the time step of the spectrum, read as `analyze` reads it.
        steps : int
            The power of U_K; it may be negative.
        order : int, optional
            That of the projections, which have the Hann window. By default high enough to resolve
            the narrowest cell, but at most an eighth of the record.
        axis, fill, threads
            As for `project`.

        Returns
        -------
        same kind and shape as `y`
            NaN for the first and last `order` values. Real if `y` and the spectrum's data are.
        """
        with without_dt_argument():
            record = as_record(y, None, axis)
        if record.time_unit and self._time_unit:
            self._check_step(record.dt, record.time_unit)
        samples = record.samples
        if order is None:
            wanted = min(math.ceil(_WIDTHS_PER_CELL / self._narrowest), _LONGEST_DEFAULT_ORDER)
            order = max(min(wanted, samples.count // 8), 1)
        order = as_order(order, minimum=1)
        design = ProjectionPlan.checked(Region(), order, self._dt, "hann", True, fill)
        design.check_length(samples.count)
        alpha = self._coefficients(as_count("steps", steps, -(2**53), 2**53), design)
        result = allocate_result(
            samples, complex if samples.is_complex or not self._is_real else float, order
        )
        with progress_bar("applying") as progress:
            core.apply_coefficients(
                samples.view(), alpha, result, design.fill, as_threads(threads), progress
            )
        warn_if_all_gaps(result, order, stacklevel=3)
        return record.relabel(samples.restore(result))

    def __repr__(self) -> str:
        return (
            f"<KoopmanApproximation: {len(self._regions)} cells, {self._kind} partition, "
            f"predicted relative error {self._error:.3g}>"
        )

    def _check_step(self, dt: float, unit: str) -> None:
        scale = 1.0
        if unit != self._time_unit:
            if not (time_unit(unit) and time_unit(self._time_unit or "")):
                return
            scale = seconds_in(unit) / seconds_in(self._time_unit)
        if not math.isclose(dt * scale, self._dt, rel_tol=1e-2):
            raise ValueError(
                f"the series has a step of {dt:g} {unit}, but the operator is for {self._dt:g} "
                f"{self._time_unit}; build it from the spectrum of a record with the same step"
            )

    def _coefficients(self, steps: int, design: ProjectionPlan) -> Any:
        """The one filter that all the projections, each times its eigenvalue, add up to."""
        order, options = design.order, design.options
        alpha = np.zeros(2 * order + 1, complex)
        for theta, region in zip(self._theta, self._regions, strict=True):
            alpha += _unit_phasor(theta * steps) * core.coefficients(region._set, order, options)
        # At a finite order the edges are blurred, which would reach a line or a mean beside one.
        for theta in self._exact:
            response = alpha @ _unit_phasor(theta * np.arange(-order, order + 1))
            average = core.coefficients(Line(theta / self._dt)._set, order, options)
            alpha += (_unit_phasor(theta * steps) - response) * average
        return alpha.real if self._is_real else alpha


def _unit_phasor(turns: Any) -> Any:
    return np.exp(2j * np.pi * (turns - np.round(turns)))


def _signed(theta: float) -> float:
    return theta - math.ceil(theta - 0.5)


def _cells(partition: Partition, is_symmetric: bool, dt: float) -> Iterator[tuple[float, Region]]:
    """Every cell on the whole circle, with its frequency in cycles a sample."""
    nyquist = 0.5 / dt
    lines = [_signed(theta) for theta in partition.singletons.tolist()]
    if is_symmetric:
        lines += [-theta for theta in lines if 0 < theta < 0.5]
    # The Nyquist frequency lies in a band under its negative name.
    taken = union(Line(-nyquist if theta == 0.5 else theta / dt) for theta in lines)
    for theta in lines:
        yield theta, Line(theta / dt)

    edges, centres = partition.edges.tolist(), partition.centres.tolist()
    for index, theta in enumerate(centres):
        if not is_symmetric:
            # Ending on the first edge itself keeps rounding from opening a crack at the seam.
            high = edges[(index + 1) % len(centres)]
            yield theta, _arc(edges[index], high, edges[index + 1] - edges[index], dt) - taken
            continue
        low, high = edges[index] / dt, edges[index + 1] / dt
        band = Band(low, high) if low < high else Region()
        both = band.mirrored() | (Line(-nyquist) if index == len(centres) - 1 else Region())
        if (index == 0 and partition.joined[0]) or (
            index == len(centres) - 1 and partition.joined[1]
        ):
            yield theta, both - taken
        else:
            yield theta, band - taken
            yield -theta, both - band - taken


def _arc(start: float, end: float, length: float, dt: float) -> Region:
    """The half-open arc between two points of the circle, in signed frequencies."""
    low, high = (-_signed(-theta) / dt for theta in (start, end))
    if low < high:
        return Band(low, high)
    if low == high and length < 0.5:
        return Region()
    return Band(-0.5 / dt, 0.5 / dt) - (Band(high, low) if high < low else Region())
