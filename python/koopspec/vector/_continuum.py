"""What a cross-spectrum and the spectral modes share: atoms, units, notes and their JSON."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._input.frequencies import in_cycles_per
from .._result.atoms import Atoms, atom_table
from .._result.decomposition import labels_of
from .._result.report import atom_records
from .._result.spectrum import Spectrum
from .._result.table import Table
from .._result.units import frequency_unit
from .._support.note import code_of
from .._support.types import Floats
from ._report import Page

# This tolerance lets a frequency computed as 0.5 / dt count as the Nyquist frequency.
_ROUNDING = 1e-12


class AtomsAndContinuum(Page):
    """A result that gives the atoms of a record, and describes what they leave."""

    _spec: Spectrum
    _notes: tuple[str, ...]

    @property
    def atoms(self) -> Atoms:
        """The true oscillations with their modes, as `analyze` gives them."""
        return self._spec.atoms

    @property
    def dt(self) -> float:
        """The time between samples."""
        return self._spec.dt

    @property
    def onesided(self) -> bool:
        """Whether negative frequencies are folded onto positive ones, as they are for real data."""
        return self._spec.onesided

    @property
    def time_unit(self) -> str | None:
        """The unit of `dt`, if the input stated one."""
        return self._spec.time_unit

    @property
    def value_unit(self) -> str | None:
        """The unit of the data, if the input stated one."""
        return self._spec.value_unit

    @property
    def frequency_unit(self) -> str:
        """The name of the unit of frequencies, such as "Hz"."""
        return frequency_unit(labels_of(self._spec))

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the channels, if the input stated them."""
        return self._spec.names

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """The shape of one snapshot."""
        return self._spec.channel_shape

    @property
    def notes(self) -> list[str]:
        """Reasons for doubt, and what was done about them."""
        return [*self._spec.notes, *self._notes]

    @property
    def findings(self) -> list[str]:
        """A stable code for each of `notes`."""
        return [*self._spec.findings, *map(code_of, self._notes)]

    def _theta(self, f: ArrayLike) -> Floats:
        """Convert frequencies to cycles per sample, after the checks that a `Spectrum` makes."""
        self._spec.density(f)
        return np.asarray(np.asarray(in_cycles_per(self.time_unit, f), float) * self.dt)

    def _density_scale(self, theta: Floats) -> Floats:
        """Convert a two-sided density per cycle as `scipy.signal` does."""
        is_doubled = self.onesided & (theta > 0) & (theta < 0.5 - _ROUNDING)
        return np.where(is_doubled, 2 * self.dt, self.dt)

    def _atom_table(self) -> tuple[str, Table]:
        return "Atoms", atom_table(self.atoms, labels_of(self._spec))

    def _shared_dict(self) -> dict[str, Any]:
        plain = ("dt", "onesided", "time_unit", "value_unit", "findings")
        return {
            "atoms": atom_records(self.atoms),
            "samples": self._spec.samples,
            **{name: getattr(self, name) for name in plain},
            "names": list(self.names),
            "channel_shape": list(self.channel_shape),
            "notes": list(map(str, self.notes)),
        }
