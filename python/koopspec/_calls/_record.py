"""What a call may ask of its input, wherever the samples lie."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, TypeVar

from numpy.typing import ArrayLike, NDArray

from .._input.arrays import Samples
from .._input.channels import as_weights
from .._input.record import Description
from .._input.stretch import Stretch
from .._result.spectrum import Spectrum, resolve_onesided, spectrum_builder
from .._result.verdict import Verdict
from ..analysis import Settings, as_settings, with_known

if TYPE_CHECKING:
    from .._dask import ChunkedRecord
    from ..operator import ProjectionPlan
    from ..vector import Field, Segments

_Samples = TypeVar("_Samples", Samples, "ChunkedRecord")


@dataclass(frozen=True)
class Request:
    """The arguments of `analyze`, as the caller gave them."""

    detrend: str | int
    false_alarm: float
    threads: int | None
    start: Any
    stop: Any
    weights: ArrayLike | None = None
    order: int | None = None
    onesided: bool | None = None
    known: Any = ()
    atoms_only: bool = False

    def settings(self, count: int) -> Settings:
        """Check those that need no more of the record than its length."""
        return as_settings(count, self.order, self.detrend, self.false_alarm, self.threads)


class Source(Protocol):
    """Anything that has a spectrum: a `Record`, or an accumulator."""

    def analyze(self, request: Request) -> Spectrum: ...


@dataclass(frozen=True)
class Record(ABC, Generic[_Samples]):
    """Samples on an even grid, with their labels. Either kind gives its shape at no cost."""

    description: Description
    samples: _Samples
    #: The threads of a job for which the caller names none; 0 stands for every processor.
    default_threads: ClassVar[int]
    #: Whether its verdicts are its own. A scheduler may give one result to several callers.
    owns_verdicts: ClassVar[bool] = False

    def analyze(self, request: Request) -> Spectrum:
        return self.analyze_stretch(request)[1]

    def analyze_stretch(self, request: Request) -> tuple[Stretch, Spectrum]:
        """Also return the samples that were judged, to which the phases and the step refer."""
        stretch, verdict = self.judge(request, self._asked(request))
        labels = self.samples.channel_shape, self.description.layout
        return stretch, self._presenter(request, stretch, *labels)(verdict, self.description.names)

    def analyze_each(self, request: Request) -> list[Spectrum]:
        spectra, presented = [], None
        judged = zip(*self.judge_each(request, self._asked(request)), strict=True)
        for channel, (stretch, verdict) in enumerate(judged):
            if stretch is not presented:
                present, presented = self._presenter(request, stretch), stretch
            spectra.append(present(verdict, self.description.names[channel : channel + 1]))
        return spectra

    def settings(self, request: Request, stretch: Stretch) -> Settings:
        """Check a request against the stretch that it is to be run on."""
        settings = request.settings(len(stretch.rows))
        if request.weights is not None:
            settings = replace(settings, weights=self.weights(request.weights))
        if request.atoms_only:
            settings = replace(settings, atoms_only=True)
        return with_known(settings, request.known, *stretch.step)

    def weights(self, weights: ArrayLike) -> NDArray[Any]:
        """Check the weights of the channels, and flatten them."""
        return as_weights(weights, self.samples.channel_shape, self.description.layout)

    def _asked(self, request: Request) -> Stretch:
        """Return the rows from `start` to `stop`, and refuse a bad request before any is read."""
        timeline = self.description.timeline
        asked = Stretch.between(timeline, request.start, request.stop, self.samples.count)
        resolve_onesided(request.onesided, self.samples.is_complex)
        self.settings(request, asked)
        return asked

    def _presenter(
        self, request: Request, stretch: Stretch, shape: tuple[int, ...] = (), layout: Any = None
    ) -> Callable[[Verdict, Sequence[str]], Spectrum]:
        dt, time_unit = stretch.step
        onesided = resolve_onesided(request.onesided, self.samples.is_complex)
        units = time_unit, self.description.value_unit
        notes = *self.description.notes, *stretch.notes
        return spectrum_builder(
            dt, onesided, *units, shape, notes, stretch.ends, layout, takes_over=self.owns_verdicts
        )

    @abstractmethod
    def cut(self, stretch: Stretch) -> Record[_Samples]:
        """View the samples of a stretch. The description stays that of the whole."""

    @abstractmethod
    def at_hand(self) -> Record[Samples]:
        """Return the record with samples that can be read again and again."""

    @abstractmethod
    def judge(self, request: Request, asked: Stretch) -> tuple[Stretch, Verdict]:
        """Narrow the stretch by its values, and judge all the channels together on it."""

    @abstractmethod
    def judge_each(self, request: Request, asked: Stretch) -> tuple[list[Stretch], list[Verdict]]:
        """The same for each channel alone."""

    @abstractmethod
    def moments(self, order: int, estimator: str, threads: int | None) -> NDArray[Any]: ...

    @abstractmethod
    def cross_moments(self, order: int, estimator: str, threads: int | None) -> NDArray[Any]: ...

    @abstractmethod
    def project(self, plan: ProjectionPlan, threads: int | None, out: Any) -> list[Any]:
        """Return the projection on each region, of the input's kind."""

    @abstractmethod
    def reduce_in_time(self, job: Callable[[Samples, int], list[Any]]) -> list[Any]:
        """Run job(samples, first step) on runs of whole snapshots, and join its lists."""

    @abstractmethod
    def map_series(
        self,
        job: Callable[..., NDArray[Any]],
        width: int,
        progress: Callable[[float], None],
        together: int | None = None,
    ) -> NDArray[Any]:
        """Run job(samples, progress) on whole series. It gives (*channel_shape, width) numbers.

        No job gets only a part of the axis `together` of the channels.
        """

    @abstractmethod
    def field(self, segments: Segments) -> Field:
        """Arrange the samples for work on blocks of channels."""
