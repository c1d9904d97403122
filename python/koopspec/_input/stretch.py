"""The part of a record that is analysed: from `start` to `stop`, at the step of its values."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.spectrum import percent
from .._core.transient import find_transient
from .._support.note import Note
from .._support.spool import blocks
from .._time.grid import common_stride
from .._time.timeline import Timeline
from .._time.timestamps import coarse_grid_note
from .arrays import Samples


@dataclass(frozen=True)
class Stretch:
    """Some evenly spaced samples of a record, and the notes on how they were chosen."""

    timeline: Timeline
    rows: range
    notes: tuple[Note, ...] = ()

    @classmethod
    def between(cls, timeline: Timeline, start: Any, stop: Any, count: int) -> Stretch:
        """Choose by time among `count` samples. A `start` of "auto" is left to `narrowed`."""
        if start is None and stop is None:
            return cls(timeline, range(count))
        return cls(
            timeline, timeline.samples_between(None if is_auto(start) else start, stop, count)
        )

    @property
    def step(self) -> tuple[float, str | None]:
        """The time between the chosen samples, and its unit."""
        return self.timeline.strided_step(self.rows.step)

    @property
    def ends(self) -> tuple[Any, Any]:
        """The times of the first and the last chosen sample."""
        return self.timeline.time_at(self.rows[0]), self.timeline.time_at(self.rows[-1])

    @property
    def index(self) -> slice:
        """The chosen samples, for indexing an array."""
        return slice(self.rows.start, self.rows.stop, self.rows.step)

    def of(self, samples: Samples) -> Samples:
        """View the chosen samples of the whole record."""
        if len(self.rows) == samples.count:
            return samples
        mask = None if samples.mask is None else samples.mask[self.index]
        return replace(samples, values=samples.values[self.index], mask=mask)

    def narrowed(self, samples: Samples, start: Any) -> Stretch:
        """Keep to the step of the values and, for a `start` of "auto", to the settled part."""
        stretch = self._coarsened(self.of(samples))
        return stretch._settled(stretch.of(samples)) if is_auto(start) else stretch

    def _coarsened(self, chosen: Samples) -> Stretch:
        """Keep to the coarser grid on which all the `chosen` values lie, if there is one."""
        if chosen.opens_with_neighbours():
            return self
        first, stride = common_stride(
            rows.start + np.flatnonzero(~np.isnan(chosen.block(rows.start, rows.stop)).all(axis=1))
            for rows in blocks(chosen.count, chosen.channels)
        )
        if stride == 1:
            return self
        coarse = replace(self, rows=self.rows[first::stride])
        note = coarse_grid_note(stride, *coarse.step)
        return replace(coarse, notes=(*self.notes, note))

    def _settled(self, chosen: Samples) -> Stretch:
        """Leave out the transient that the `chosen` samples show, if any."""
        steps, settles = find_transient(chosen.view())
        if not steps:
            return self
        text = (
            f"A transient was left out: the analysis starts at {self._time_of(steps)}, after "
            f"{percent(steps / chosen.count)} of the record."
        )
        if not settles:
            text += " What follows is still changing; a longer record would let it settle."
        note = Note("transient_removed", text)
        rest = Stretch(self.timeline, range(steps, chosen.count)).of(chosen)
        # The transient may have been the only part with a value at every step.
        return replace(self, rows=self.rows[steps:], notes=(*self.notes, note))._coarsened(rest)

    def with_transient_note(self, chosen: Samples) -> Stretch:
        """Say where the `chosen` samples settle, if they start with a transient."""
        steps, settles = find_transient(chosen.view())
        if not (steps and settles):
            return self
        text = (
            f"The record starts with a transient, and settles at about {self._time_of(steps)}. To "
            'leave it out, pass start="auto" (--start auto), or that time.'
        )
        return replace(self, notes=(*self.notes, Note("transient", text)))

    def _time_of(self, steps: int) -> str:
        return self.timeline.worded(self.rows[steps])


def is_auto(start: Any) -> bool:
    """Say whether `start` asks for the transient to be found."""
    return isinstance(start, str) and start.strip().lower() == "auto"
