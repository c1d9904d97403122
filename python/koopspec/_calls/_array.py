"""An array or a memory map of any size, whose samples can be read again and again."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._input.arrays import Samples, require_two_samples
from .._input.history import History
from .._input.scalars import as_threads
from .._input.stretch import Stretch, is_auto
from .._result.verdict import Verdict
from .._support.progress import progress_bar
from ..analysis import channel_verdicts, samples_verdict
from ..measure import sample_cross_moments, sample_moments
from ._record import Record, Request

if TYPE_CHECKING:
    from ..operator import ProjectionPlan
    from ..vector import Field, Segments

_SIGNS_OF_A_TRANSIENT = frozenset(
    ["drifting_mean", "changing_variance", "shifting_spectrum", "slow_variance"]
)


@dataclass(frozen=True)
class ArrayRecord(Record[Samples]):
    history: History | None = None
    default_threads = 0
    owns_verdicts = True

    def cut(self, stretch: Stretch) -> ArrayRecord:
        return ArrayRecord(self.description, stretch.of(self.samples))

    def at_hand(self) -> ArrayRecord:
        return self

    def judge(self, request: Request, asked: Stretch) -> tuple[Stretch, Verdict]:
        stretch = asked.narrowed(self.samples, request.start)
        samples, settings = stretch.of(self.samples), self.settings(request, stretch)
        require_two_samples(samples)
        with progress_bar("analyze") as progress:
            history = self.history and self.history.within(stretch.rows)
            verdict = samples_verdict(samples, settings, progress, history)
        if _may_have_transient(request, verdict):
            stretch = stretch.with_transient_note(samples)
        return stretch, verdict

    def judge_each(self, request: Request, asked: Stretch) -> tuple[list[Stretch], list[Verdict]]:
        record = self.samples
        require_two_samples(asked.of(record))
        stretches = [asked] * record.channels
        if is_auto(request.start) or asked.of(record).starts_with_gap():
            alone = map(record.channel, range(record.channels))
            stretches = [asked.narrowed(series, request.start) for series in alone]
        with progress_bar("analyze") as progress:
            if len({stretch.rows for stretch in stretches}) == 1 and not self.history:
                settings = self.settings(request, stretches[0])
                verdicts = channel_verdicts(stretches[0].of(record), settings, progress)
            else:
                verdicts = []
                for channel, stretch in enumerate(stretches):
                    series = stretch.of(record.channel(channel))
                    history = self.history and self.history.channel(channel).within(stretch.rows)
                    try:
                        settings = self.settings(request, stretch)
                        verdicts.append(samples_verdict(series, settings, None, history))
                    except ValueError as error:
                        raise ValueError(f"channel {channel}: {error}") from None
                    progress(len(verdicts) / record.channels)
        for channel, (stretch, verdict) in enumerate(zip(stretches, verdicts, strict=True)):
            if _may_have_transient(request, verdict):
                series = stretch.of(record.channel(channel))
                stretches[channel] = stretch.with_transient_note(series)
        return stretches, verdicts

    def moments(self, order: int, estimator: str, threads: int | None) -> NDArray[Any]:
        return sample_moments(self.samples, order, estimator, threads)

    def cross_moments(self, order: int, estimator: str, threads: int | None) -> NDArray[Any]:
        return sample_cross_moments(self.samples, order, estimator, threads)

    def project(self, plan: ProjectionPlan, threads: int | None, out: Any) -> list[Any]:
        from ..operator import warn_if_all_gaps

        description, samples, targets = self.description, self.samples, []
        if out is not None:
            targets = plan.checked_out(out, np.shape(description.data), samples.is_complex)
        flat = plan.apply(samples, as_threads(threads), () if description.grid else targets)
        warn_if_all_gaps(flat[0], plan.order, stacklevel=4)
        if out is None:
            return [description.relabel(samples.restore(part)) for part in flat]
        for target, part in zip(targets, flat, strict=True):
            if not np.may_share_memory(target, part):
                target[...] = description.at_rows(samples.restore(part))
        return targets

    def reduce_in_time(self, job: Callable[[Samples, int], list[Any]]) -> list[Any]:
        return job(self.samples, 0)

    def map_series(
        self,
        job: Callable[..., NDArray[Any]],
        width: int,
        progress: Callable[[float], None],
        together: int | None = None,
    ) -> NDArray[Any]:
        return job(self.samples, progress)

    def field(self, segments: Segments) -> Field:
        from ..vector import ArrayField

        return ArrayField(self.samples)


def _may_have_transient(request: Request, verdict: Verdict) -> bool:
    """Say whether a verdict gives reason to look for a transient, which takes a pass of its own."""
    return not (is_auto(request.start) or _SIGNS_OF_A_TRANSIENT.isdisjoint(verdict.codes()))
