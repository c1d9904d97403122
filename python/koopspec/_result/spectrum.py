"""The public result of an analysis: its numbers, with their report, figure and saved form."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from koopspec._core import spectrum as _core
from koopspec._input.channels import Layout
from koopspec._result import report
from koopspec._result.dataset import as_dataset
from koopspec._result.decomposition import Decomposition
from koopspec._result.figure import spectrum_figure
from koopspec._result.frequency_axis import Scale
from koopspec._result.summary import summary
from koopspec._result.trace import trace_of
from koopspec._result.units import frequency_unit, period_unit
from koopspec._result.verdict import NEGLIGIBLE, Labels, Verdict, coded
from koopspec._result.vtk import atom_arrays, write_modes
from koopspec._support.atomic import atomic_write, encoded_path
from koopspec._support.style import saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Spectrum(Decomposition):
    """A spectral measure, split into atoms, a continuous density and an unresolved rest.

    `analyze`, `analyze_moments` and `Spectrum.load` make one. It follows `scipy.signal`:
    frequencies are in cycles per unit of `dt`, and densities per unit of that frequency. Real data
    gives a one-sided spectrum on [0, Nyquist], complex data a two-sided one on [-Nyquist, Nyquist].

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> t = 0.01 * np.arange(20_000)
    >>> noise = np.random.default_rng(0).standard_normal(t.size)
    >>> spec = ks.analyze(2 * np.cos(2 * np.pi * 7 * t) + noise, dt=0.01)
    >>> spec.atoms.frequency.round(3)
    array([7.])
    >>> round(spec.atomic_fraction, 1)
    0.7
    """

    # Pickles name the class by this path, which stays valid wherever this file goes.
    __module__ = "koopspec"
    _layout: Layout | None = None

    def __init__(self) -> None:
        raise TypeError("a Spectrum comes from analyze, analyze_moments or Spectrum.load")

    @property
    def summary(self) -> str:
        """What holds the variance, the kind of motion, and how the variance divides."""
        return summary(self)

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        band: Any = None,
        scale: Scale = "auto",
        record: Any = None,
        t: Any = None,
    ) -> Figure:
        """Draw the atoms, the density and the CDF in one figure. Needs the ``plot`` extra.

        Each oscillator has its colour. A panel that would be empty is left out, and a note that
        changes the reading is written above.

        Parameters
        ----------
        path : path, optional
            Also write the figure here, in the format that the suffix names.
        band : (low, high), optional
            The frequencies to show; None leaves an end open. By default they hold 95% of the
            variance and the notable lines.
        scale : {"auto", "linear", "log"}
            Of the frequency axis. Without a `band`, "auto" is logarithmic where the main feature
            would lie against the edge of a linear axis, as in turbulence.
        record : optional
            What `analyze` was given. It is drawn on top, with the stretch that was left out and
            with `predict`. Of several channels, that with most of the heaviest oscillator is shown.
        t : array_like, optional
            The times of `record`, if `analyze` was given them apart.

        Returns
        -------
        matplotlib.figure.Figure
        """
        if record is None and t is not None:
            raise ValueError("t gives the times of a record; pass record as well")
        trace = None if record is None else trace_of(self, record, t)
        return saved(spectrum_figure(self, band, scale, trace), path)

    def to_dict(self) -> dict[str, Any]:
        """Return the atoms, peaks, fractions and notes with the types of strict JSON only.

        A complex number becomes ``[real, imaginary]``, and NaN or infinity None. The density is
        left out: `save` keeps everything.
        """
        return report.as_dict(self)

    def to_xarray(self) -> Any:
        """Return the atoms and their modes as an xarray Dataset, which NetCDF can hold.

        The modes are ``mode_real + 1j * mode_imag``. If the record was an xarray object, they have
        its dimensions and coordinates; `save` and pickles do not keep those. It needs xarray.
        """
        return as_dataset(self, self._layout)

    def to_vtk(self, path: str | os.PathLike[str], mesh: Any, *, count: int | None = None) -> None:
        """Write the mean and the atoms' modes on a mesh, for ParaView. Needs the ``mesh`` extra.

        The arrays are ``mean``, and for atom k ``mode_k_real``, ``mode_k_imag``,
        ``mode_k_amplitude`` and ``mode_k_phase``. The field data holds ``frequency``,
        ``frequency_std`` and ``weight``, and as ``start`` the time from which phases count.

        Parameters
        ----------
        path : path
            A .vtu or .vtk file, or the mesh's own kind: .vtp, .vti, .vtr or .vts.
        mesh : pyvista.DataSet
            `Field.mesh`, or any mesh whose points or cells the channels follow in C order.
        count : int, optional
            Write only this many of the heaviest atoms.
        """
        write_modes(path, mesh, *atom_arrays(self, count))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the spectrum to a file without loss. A failure leaves an earlier file whole."""
        data = self._core.to_bytes()
        with atomic_write(path) as file:
            file.write(data)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Spectrum:
        """Read a spectrum that `save` wrote. No code in the file is run.

        Raises
        ------
        ValueError
            If the file is of another kind, truncated, corrupt, or from a newer format version.
        """
        try:
            return cls._around(_core.Spectrum.load(encoded_path(path)))
        except ValueError as error:
            raise ValueError(str(error).replace("the file", repr(os.fspath(path)), 1)) from None

    def __getstate__(self) -> bytes:
        return self._core.to_bytes()

    def __setstate__(self, state: bytes) -> None:
        self._core = _core.Spectrum.from_bytes(state)

    def __repr__(self) -> str:
        return report.as_text(self)

    def _repr_html_(self) -> str:
        return report.as_html(self)

    @classmethod
    def _around(cls, core: _core.Spectrum) -> Spectrum:
        spec = cls.__new__(cls)
        spec._core = core
        return spec


def with_negligible(spec: Spectrum, share: float) -> Spectrum:
    """Return a new spectrum, which has the default `negligible`, under this one."""
    if share == NEGLIGIBLE:
        return spec
    changed = Spectrum._around(spec._core.with_negligible(share))
    changed._layout = spec._layout
    return changed


def resolve_onesided(onesided: bool | None, is_complex: bool) -> bool:
    """Check the `onesided` argument of an analysis; None folds exactly the real spectra."""
    if onesided is None:
        return not is_complex
    if not isinstance(onesided, bool | np.bool_):
        raise TypeError(f"onesided={onesided!r} must be True, False or None")
    if onesided and is_complex:
        raise ValueError(
            "onesided=True needs real data, as complex data differs between +f and -f; leave it out"
        )
    return bool(onesided)


def build_spectrum(
    verdict: Verdict,
    dt: float = 1.0,
    onesided: bool | None = None,
    time_unit: str | None = None,
    value_unit: str | None = None,
    names: Sequence[str] | None = (),
    channel_shape: tuple[int, ...] = (),
) -> Spectrum:
    """Present a verdict in the user's units."""
    folded = resolve_onesided(onesided, verdict["is_complex"])
    return spectrum_builder(dt, folded, time_unit, value_unit, channel_shape)(verdict, names or ())


def spectrum_builder(
    dt: float,
    onesided: bool,
    time_unit: str | None,
    value_unit: str | None,
    channel_shape: tuple[int, ...],
    notes: Sequence[str] = (),
    ends: Sequence[float | np.datetime64] = (),
    layout: Layout | None = None,
    *,
    takes_over: bool = False,
) -> Callable[[Verdict, Sequence[str]], Spectrum]:
    """Return `build_spectrum` for any number of verdicts that differ only in their names.

    The `notes` on the input come before a verdict's own. `takes_over` spares a copy of a verdict
    that nothing else holds, and leaves it empty.
    """
    start, stop = map(str, ends) if ends else (None, None)
    labels = Labels(float(dt), onesided, time_unit, value_unit, (), channel_shape, start, stop)
    before = coded(notes), *labels[:4]
    after = *labels[5:8], frequency_unit(labels), period_unit(labels)

    def build(verdict: Verdict, names: Sequence[str]) -> Spectrum:
        own = verdict if takes_over else verdict.with_notes([])
        spec = Spectrum._around(_core.Spectrum(own, *before, tuple(map(str, names)), *after))
        spec._layout = layout
        return spec

    return build
