"""Samples that are fitted at their own times, or with their own errors or groups."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Samples, as_numbers, as_samples
from .._input.channels import as_weights
from .._input.record import Description
from .._input.stretch import is_auto
from .._input.times import Timing, as_errors, as_groups, as_max_frequency
from .._result.spectrum import Spectrum, resolve_onesided, spectrum_builder
from .._support.progress import progress_bar
from .._support.types import Floats
from .._time.rows import elapsed
from .._time.timeline import Timeline
from .._time.timestamps import ticks_per_unit
from ..analysis import times_verdict, with_known
from ._record import Request


@dataclass(frozen=True)
class TimedRecord:
    """Rows in any order, with a stamp for each, or else `description.dt` apart."""

    description: Description
    samples: Samples
    timing: Timing

    @classmethod
    def of(cls, description: Description, timing: Timing) -> TimedRecord:
        """Check the samples. A Dask array is computed."""
        data = description.data
        data = data.compute() if hasattr(data, "compute") else data
        return cls(description, as_samples(data, description.axis), timing)

    def analyze(self, request: Request) -> Spectrum:
        about, samples = self.description, self.samples
        values, t, sigma, groups, timeline, notes = self.chosen(request.start, request.stop)
        settings = with_known(request.settings(len(values)), request.known, 1.0, about.time_unit)
        if request.weights is not None:
            weights = as_weights(request.weights, samples.channel_shape, about.layout)
            settings = replace(settings, weights=weights)
        onesided = resolve_onesided(request.onesided, samples.is_complex)
        highest = as_max_frequency(self.timing.max_frequency, about.time_unit)
        with progress_bar("analyze") as progress:
            verdict, dt = times_verdict(
                as_samples(values, 0), t, sigma, groups, highest, settings, progress
            )
        ends = timeline.time_at(0), timeline.time_at(1)
        labels = about.time_unit, about.value_unit, samples.channel_shape
        present = spectrum_builder(dt, onesided, *labels, notes, ends, about.layout)
        return present(verdict, about.names)

    def analyze_each(self, request: Request) -> list[Spectrum]:
        samples, sigma, spectra = self.samples, self.timing.sigma, []
        if np.ndim(sigma) > 1 and np.size(sigma) == samples.values.size:
            errors = np.moveaxis(as_numbers(sigma, "sigma"), samples.axis, 0)
            sigmas = list(errors.reshape(samples.count, -1).T)
        else:
            sigmas = [sigma] * samples.channels
        for channel, own in enumerate(sigmas):
            names = self.description.names[channel : channel + 1]
            about = replace(self.description, names=names, layout=None)
            alone = TimedRecord(about, samples.channel(channel), replace(self.timing, sigma=own))
            try:
                spectra.append(alone.analyze(request))
            except ValueError as error:
                raise ValueError(f"channel {channel}: {error}") from None
        return spectra

    def chosen(
        self, start: Any, stop: Any
    ) -> tuple[NDArray[Any], Floats, Floats, NDArray[np.intc], Timeline, tuple[str, ...]]:
        """Return the values, times, errors and groups of the rows, and a timeline of their ends.

        Rows outside `start` and `stop` become gaps, so that an error names the caller's index.
        """
        about, count = self.description, self.samples.count
        if is_auto(start):
            raise ValueError('start="auto" needs evenly spaced samples; give a time')
        stamps = about.timeline.stamps
        stamps = about.dt * np.arange(count) if stamps is None else stamps
        values = self.samples.block()
        rows = np.flatnonzero(~np.isnan(values).all(axis=1))
        if (is_bad := ~np.isfinite(stamps[rows])).any():
            row = rows[is_bad.argmax()]
            raise ValueError(f"the time stamp of row {row} is {stamps[row]}; correct or remove it")
        if len(rows) < 2:
            raise ValueError("the series needs at least 2 samples that are not gaps")
        rows = rows[np.argsort(stamps[rows], kind="stable")]
        timeline = replace(about.timeline, stamps=stamps[rows], grid=None)
        if start is not None or stop is not None:
            kept = timeline.samples_between(start, stop, len(rows))
            values[np.delete(rows, kept)] = np.nan
            rows = rows[kept.start : kept.stop]
        t = elapsed(stamps, stamps[rows[0]]) / ticks_per_unit(stamps, about.time_unit)
        groups, notes = as_groups(self.timing.groups, count)
        ends = replace(timeline, stamps=stamps[rows[[0, -1]]])
        return values, t, as_errors(self.timing.sigma, count), groups, ends, (*about.notes, *notes)
