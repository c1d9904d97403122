"""What `read` returns for snapshots on a mesh."""

from __future__ import annotations

from typing import Any, Protocol

from numpy.typing import NDArray

from .._support.types import Floats
from .series import Series


class Snapshots(Protocol):
    """The files behind a `Field`."""

    #: What is read, for `repr`.
    summary: str
    #: The files of the steps, where each is one.
    paths: list[str]

    def mesh(self) -> Any:
        """Return the mesh, with the values of one snapshot."""

    def weights(self) -> Floats:
        """Return the measure of each cell or point, shaped to broadcast to a snapshot."""

    def series(self, start: Any = None, stop: Any = None) -> Series:
        """Read the steps from `start` to `stop`, or more if their times are not known yet."""


class Field:
    """Snapshots on a mesh, one file or folder a step.

    `read` returns one after opening a single snapshot. The others are read when they are first
    needed, one at a time, into a temporary file. Every call that takes a `Series` takes a field.
    `analyze` and `spectral_modes` use its `weights` unless they are given others, and do not read
    the steps that a .pvd, a .series or an OpenFOAM case lists outside `start` and `stop`.

    Examples
    --------
    >>> import pathlib, tempfile, numpy as np, koopspec as ks
    >>> folder = tempfile.TemporaryDirectory()
    >>> for step in range(40):
    ...     p = np.cos(2 * np.pi * 0.1 * step)
    ...     table = f"x,y,p\\n0,0,{p}\\n1,0,{2 * p}\\n0,1,{3 * p}\\n"
    ...     _ = pathlib.Path(folder.name, f"step_{step}.csv").write_text(table)
    >>> field = ks.read(folder.name, column="p")
    >>> field.values.shape, abs(ks.analyze(field).atoms.mode).round(3)
    ((40, 3), array([[1., 2., 3.]]))
    >>> folder.cleanup()
    """

    __module__ = "koopspec"
    _snapshots: Snapshots

    def __init__(self) -> None:
        raise TypeError("a Field comes from read")

    @property
    def mesh(self) -> Any:
        """The PyVista data set, with the values of one snapshot. A table gives a point cloud."""
        return self._snapshots.mesh()

    @property
    def weights(self) -> Floats:
        """The volume of each cell, or each point's share of the cells around it.

        It is an area on a surface, and 1 where there are only points. The shape is (places,) for a
        scalar and (places, 1) for a vector, so that it broadcasts to a snapshot.
        """
        return self._snapshots.weights()

    @property
    def values(self) -> NDArray[Any]:
        """Evenly spaced snapshots: (samples, places), or (samples, places, components)."""
        return self._snapshots.series().values

    @property
    def dt(self) -> float:
        """The time between samples."""
        return self._snapshots.series().dt

    @property
    def time(self) -> NDArray[Any] | None:
        """The time of each sample; NaN where a step is missing."""
        return self._snapshots.series().time

    @property
    def time_unit(self) -> str | None:
        """The unit of `dt`, where known."""
        return self._snapshots.series().time_unit

    @property
    def value_unit(self) -> str | None:
        """The unit of the values, where known."""
        return self._snapshots.series().value_unit

    @property
    def names(self) -> tuple[str, ...]:
        """Empty, as the channels of a field have no names."""
        return ()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out, assumed or found doubtful."""
        return self._snapshots.series().notes

    def __len__(self) -> int:
        return len(self.values)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return self._snapshots.series().__array__(dtype, copy)

    def __repr__(self) -> str:
        return f"<Field {summary_of(self)}>"


def field_of(snapshots: Snapshots) -> Field:
    """Put the public face on some files."""
    field = Field.__new__(Field)
    field._snapshots = snapshots
    return field


def samples_of(y: Any, start: Any = None, stop: Any = None) -> Any:
    """Read the steps of a field that `start` and `stop` need. Return anything else as it is."""
    return y._snapshots.series(start, stop) if isinstance(y, Field) else y


def summary_of(field: Field) -> str:
    """Say what a field holds, where, and in how many steps."""
    return field._snapshots.summary


def paths_of(field: Field) -> list[str]:
    """Return the files that a field is read from."""
    return field._snapshots.paths


def weights_of(y: Any, weights: Any) -> Any:
    """Return the weights that were given, or else those of a field."""
    return y.weights if weights is None and isinstance(y, Field) else weights
