"""The first thing said of a spectrum: what holds its variance, and what kind of motion it is."""

from __future__ import annotations

import numpy as np

from koopspec._core.spectrum import percent
from koopspec._result.decomposition import Decomposition
from koopspec._result.units import frequency_unit
from koopspec._support.wording import counted

# Sampling noise alone leaves about this much unresolved, so the summary does not mention less.
_NOTABLE_FRACTION = 0.01
# An oscillator with this share of the variance is named, and at most so many are.
_LEADING_SHARE = 0.05
_MOST_NAMED = 3
# With this damping ratio a pole rings for under two cycles.
_HUMP_DAMPING = 0.1
_NOUNS = {
    "steady": "a steady oscillation",
    "modulated": "a modulated cycle",
    "wandering": "a wandering oscillator",
    "resonance": "a resonance",
    "decaying": "a decaying oscillation",
    "growing": "a growing oscillation",
    "undecided": "an oscillation of undecided kind",
}


def whole(spec: Decomposition) -> str:
    """Name what the shares are shares of."""
    return "variance" if spec._verdict["centered"] else "mean square"


def total_weight(spec: Decomposition) -> float:
    """Return the variance under which the shares of the atoms add up to the atomic fraction."""
    atomic = float(spec.atoms.weight.sum())
    return atomic / spec.atomic_fraction if atomic and spec.atomic_fraction else spec.variance


def summary(spec: Decomposition) -> str:
    """Say what holds the variance, what kind of motion it is, and how the variance divides."""
    lead = _lead(spec)
    if lead and len(_named(spec)) and spec.atomic_fraction < _NOTABLE_FRACTION:
        # The basic frequency of a faint atom would distract from what was just named.
        if len(spec.atoms) == 0:
            return f"{lead} No line keeps its phase, so the regime is continuous."
        return f"{lead} Atoms hold {percent(spec.atomic_fraction)}; the regime is {spec.regime}."
    return " ".join(filter(None, [lead, _motion(spec), _division(spec)]))


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _named(spec: Decomposition) -> list[int]:
    shares = spec.oscillators.weight / (total_weight(spec) or 1)
    return list(np.flatnonzero(shares >= max(_LEADING_SHARE, spec.negligible))[:_MOST_NAMED])


def _strongest(spec: Decomposition, row: int) -> float | None:
    """Return the frequency of an oscillator's heaviest atom, if that is not its fundamental."""
    own = np.flatnonzero(spec.atoms.oscillator == row)
    if len(own) == 0 or np.abs(spec.atoms.combination[own[0]]).sum() == 1:
        return None
    return float(spec.atoms.frequency[own[0]])


def _is_abstract(spec: Decomposition, row: int) -> bool:
    """Whether a basic frequency has no line, and only serves to label those of a torus."""
    integers = spec.atoms.combination[spec.atoms.oscillator == row]
    if len(integers) == 0 or np.count_nonzero(integers[0]) < 2:
        return False
    return not np.any(np.abs(integers).sum(axis=1) == 1)


def _is_shared(spec: Decomposition, named: list[int]) -> bool:
    """Whether the first oscillator owes its heaviest atom to another that is named too.

    Its share then tells only how the lines of a torus were booked.
    """
    integers = spec.atoms.combination[spec.atoms.oscillator == named[0]]
    others = spec.atoms.combination[np.isin(spec.atoms.oscillator, named[1:])]
    return bool(np.any(np.abs(integers[:1]) @ np.abs(others).T))


def _strongest_lines(spec: Decomposition, unit: str) -> str:
    atoms = spec.atoms
    rows = np.flatnonzero(atoms.frequency)[:_MOST_NAMED]
    places = _listed([_digits(atoms.frequency[i]) for i in rows])
    shares = _listed([percent(atoms.weight[i] / total_weight(spec)) for i in rows])
    return f"The strongest lines are at {places} {unit}, with {shares} of the {whole(spec)}."


def _described(spec: Decomposition, row: int, unit: str = "") -> str:
    """Write "a resonance at 2.5 Hz", and what a reader should know of it in brackets."""
    found = spec.oscillators
    kind, damping = found.kind[row], found.damping_ratio[row]
    is_hump = kind in ("resonance", "undecided") and damping > _HUMP_DAMPING
    facts = [f"{100 * damping:.2g}% damping"] if kind == "resonance" and not is_hump else []
    if found.harmonics[row] > 1:
        facts.append(f"harmonics up to {found.harmonics[row]}")
    if strongest := _strongest(spec, row):
        facts.append(f"strongest at {_digits(strongest)}")
    text = (
        f"{'a broad hump' if is_hump else _NOUNS[kind]} at {_digits(found.frequency[row])} {unit}"
    )
    return text.rstrip() + (f" ({', '.join(facts)})" if facts else "")


def _digits(frequency: float) -> str:
    return f"{frequency:.0f}" if 1e3 <= abs(frequency) < 1e7 else f"{frequency:.4g}"


def _lead(spec: Decomposition) -> str:
    """Name the heaviest oscillators, unless the regime and its basic frequencies say it all."""
    if spec.regime == "constant":
        return ""
    found = spec.oscillators
    shares = found.weight / total_weight(spec)
    named = _named(spec)
    if "few_periods" in spec.findings and len(named) == 0:
        return "The record is too short to tell whether its slow part is an oscillation or a drift."
    if len(named) == 0:
        return f"The {whole(spec)} is mostly broadband." if spec.regime == "mixed" else ""
    unit = frequency_unit(spec._labels)
    first, *others = named
    if _is_abstract(spec, first):
        return _strongest_lines(spec, unit)
    if set(found.kind[named]) == {"steady"} and spec.regime in ("periodic", "quasi-periodic"):
        return ""
    if _is_shared(spec, named):
        return _strongest_lines(spec, unit)
    text = _described(spec, first, unit)
    text += f" holds {percent(min(shares[first], 0.9999))} of the {whole(spec)}"
    rest = [f"{_described(spec, i)} with {percent(shares[i])}" for i in others]
    text += f"; next {'is' if len(rest) == 1 else 'are'} {_listed(rest)}." if rest else "."
    return text[0].upper() + text[1:]


def _notable(spec: Decomposition) -> list[float]:
    """Return the basic frequencies whose lines hold more than a negligible share."""
    atoms = spec.atoms
    moving = total_weight(spec) - atoms.weight[atoms.frequency == 0].sum()
    weights = atoms.weight @ (atoms.combination != 0)
    return list(spec.basis.frequency[weights >= spec.negligible * moving])


def _motion(spec: Decomposition) -> str:
    frequencies = _notable(spec)
    values = [f"{f:.4g}" for f in frequencies]
    if len(set(values)) < len(values):
        values = [f"{f:.7g}" for f in frequencies]
    motion = spec.regime.capitalize()
    if values:
        noun = "frequency" if len(values) == 1 else "frequencies"
        motion += f", with basic {noun} {_listed(values)} {frequency_unit(spec._labels)}"
    return f"{motion}."


def _division(spec: Decomposition) -> str:
    name = whole(spec)
    if spec.variance == 0:
        return f"No atoms; the {name} is zero."
    count = len(spec.atoms)
    continuous, unresolved = percent(spec.continuous_fraction), percent(spec.unresolved_fraction)
    is_split = spec.unresolved_fraction >= _NOTABLE_FRACTION
    if count == 0 and is_split:
        return f"No atoms; {continuous} of the {name} is continuous and {unresolved} unresolved."
    if count == 0:
        return "No atoms."
    subject = f"{counted(count, 'atom')} {'holds' if count == 1 else 'hold'}"
    if spec.atomic_fraction > 1 - 1e-9:
        return f"{subject} all of the {name}."
    rest = "the rest is continuous"
    named = _named(spec)
    if "modulated" in spec.oscillators.kind[named] and not _is_shared(spec, named):
        rest = "the rest, which includes the modulation, is continuous"
    elif is_split:
        rest = f"{continuous} is continuous and {unresolved} unresolved"
    return f"{subject} {percent(spec.atomic_fraction)} of the {name}; {rest}."
