"""What `read` returns."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .history import History


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """Samples, with their time step, names and units.

    `read` returns one. `analyze` and `project` accept it, and `numpy.asarray` gives its values.

    Attributes
    ----------
    values : ndarray
        Time is axis 0, oldest first, and NaN is a gap. One column has shape (samples,). A large
        array is mapped from disk.
    dt : float
        The time between samples; 1 if nothing stated it.
    time : ndarray or None
        The stamp of each sample, as numbers, datetime64 or timedelta64. It is NaN or NaT where the
        file had no row.
    time_unit, value_unit : str or None
        The units of `dt` and of the values, where known.
    names : tuple of str
        One name for each channel, or none.
    notes : tuple of str
        What was dropped, assumed or found doubtful. `analyze` carries them into its result.
    is_even : bool
        If False, the rows lie on no grid: `time` has their true times, and `dt` the median step.
    sigma, groups : ndarray or None
        The error and the group of each sample, which `analyze` then uses.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> tide = ks.Series(np.cos(2 * np.pi * np.arange(2000) / 12.42), 1.0, time_unit="h")
    >>> tide
    <Series of 2000 samples, dt = 1 h>
    >>> ks.analyze(tide).atoms.period.round(2)
    array([12.42])
    """

    values: NDArray[Any]
    dt: float = 1.0
    _: KW_ONLY
    time: NDArray[Any] | None = None
    time_unit: str | None = None
    value_unit: str | None = None
    names: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    is_even: bool = True
    sigma: NDArray[Any] | None = None
    groups: NDArray[Any] | None = None
    _history: History | None = field(default=None, init=False)

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.values, dtype) if copy else np.asarray(self.values, dtype)

    def __repr__(self) -> str:
        names = ", ".join(map(repr, self.names[:4])) + ", ..." * (len(self.names) > 4)
        shape = np.shape(self.values)[1:]
        text = f"Series {names} of" if names else "Series of"
        text += f" {len(self)} samples" + (f" of shape {shape}" if shape else "")
        step = f"{self.dt:g} {self.time_unit or ''}".strip()
        spacing = f", dt = {step}" if self.is_even else f" at uneven times, about {step} apart"
        return "\n".join([f"<{text}{spacing}>", *(f"Note: {note}" for note in self.notes)])


def with_history(series: Series, history: History | None) -> Series:
    """Give a series that was just made the rows behind it, which are no argument for users."""
    object.__setattr__(series, "_history", history)
    return series


def altered(series: Series, **changes: Any) -> Series:
    """`dataclasses.replace` that keeps the rows behind the series."""
    return with_history(replace(series, **changes), series._history)


def history_of(y: Any) -> History | None:
    """Return the rows that `read` resampled to make a series, if its values are still those."""
    history = y._history if isinstance(y, Series) else None
    return history.behind(y.values) if history and type(y.values) is np.ndarray else None
