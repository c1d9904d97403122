"""The basic frequencies of a spectrum, and the names of their combinations."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from koopspec._result.units import frequency_unit
from koopspec._result.verdict import Labels
from koopspec._support.types import Floats

_SUBSCRIPTS = "₁₂₃₄₅₆₇₈₉"


@dataclass(frozen=True, eq=False, repr=False)
class Basis:
    """The fewest frequencies whose integer combinations explain the atoms, strongest first.

    Attributes
    ----------
    frequency, frequency_std : ndarray
        In cycles per unit of `dt`, with its standard error. None need be an atom itself.

    Examples
    --------
    >>> import numpy as np, koopspec as ks
    >>> phase = 2 * np.pi * 0.0413 * np.arange(1000)
    >>> spec = ks.analyze(2 * np.cos(2 * phase) + np.cos(3 * phase))
    >>> spec.basis.frequency.round(6).tolist(), spec.atoms.combination.tolist()
    ([0.0413], [[2], [3]])
    """

    _labels: Labels
    frequency: Floats
    frequency_std: Floats

    def __post_init__(self) -> None:
        self.frequency.flags.writeable = self.frequency_std.flags.writeable = False

    def __len__(self) -> int:
        return len(self.frequency)

    def __repr__(self) -> str:
        unit = frequency_unit(self._labels)
        rows = enumerate(zip(self.frequency, self.frequency_std, strict=True), 1)
        lines = [f"f{i} = {value:.10g} +/- {error:.1g} {unit}" for i, (value, error) in rows]
        return "\n".join(lines) or "no basic frequencies"


def combination_name(integers: Iterable[int], *, typeset: bool = False) -> str:
    """Write a combination as "2f1-f2", with subscripts if `typeset`; "" if all integers are 0."""
    minus = "\N{MINUS SIGN}" if typeset else "-"
    terms = [
        ("+" if k > 0 else minus)
        + (str(abs(k)) if abs(k) > 1 else "")
        + f"f{_SUBSCRIPTS[i] if typeset and i < len(_SUBSCRIPTS) else i + 1}"
        for i, k in sorted(enumerate(integers), key=lambda term: term[1] < 0)
        if k
    ]
    return "".join(terms).removeprefix("+")
