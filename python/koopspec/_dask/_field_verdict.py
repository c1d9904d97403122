"""From the verdict on combinations of a field's channels to that on the field itself.

Which lines there are, their p-values and the shape of the continuum stay as they were found. The
frequencies, weights, errors, modes, mean, trend and shares come from the channels.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._core.spectrum import percent
from .._result.spectrum import build_spectrum
from .._result.verdict import Verdict, with_notes
from .._support.note import Note
from .._support.types import Floats
from ..analysis import Design, FrequencyFit, inverse
from ._combinations import RemoteField
from ._field_passes import ROUNDING, Totals, fit_channels, fit_slopes, fits_gaps_exactly

# A frequency moves by at most so many of its standard errors in the combinations, or so many bins.
_MOST_ERRORS, _MOST_BINS = 6, 0.5
# The engine has tied a line to the basis if it is this near to its combination, for each integer.
_TIED = 1e-14
# However much noise a line's modes hold, this share of them is its weight.
_LEAST_WEIGHT = 0.01
_EPSILON = np.finfo(float).eps


def field_verdict(
    field: RemoteField,
    found: Verdict,
    present: NDArray[np.bool_],
    degree: int,
    progress: Callable[[float], None],
) -> Verdict:
    """Carry over what was `found` in combinations that have samples at the `present` steps."""
    is_complex, is_wave = found["is_complex"], found["lines.theta"] != 0
    steps = range(present.argmax(), len(present) - present[::-1].argmax())
    design = Design(found["lines.theta"][is_wave], is_complex, degree, steps)
    ties, errors = _ties(found)
    reach = np.minimum(_MOST_ERRORS * errors, _MOST_BINS / len(steps))
    field, slopes = fit_slopes(field, design, present)
    progress(0.5)
    fit = FrequencyFit(design, present, slopes.evened, ties[is_wave], reach)
    design = fit.design
    table, totals = fit_channels(field, design, present)

    # The searched channels stand for the others too, in proportion to their noise.
    spread = max(totals.noise / slopes.noise, 1) if slopes.noise > 0 else 1
    halves = np.where(is_complex | (design.theta == 0.5), 1, 0.5)
    fitted = halves * (totals.squares @ design.owners)
    noise = spread * halves * fit.noise_in_modes(slopes.weighted)
    # Without centring, the mean is the atom at 0.
    mean_square = totals.squares[design.waves]
    weight = np.full(len(is_wave), mean_square)
    weight[is_wave] = np.maximum(fitted - noise, _LEAST_WEIGHT * fitted)
    mode = np.empty((len(is_wave), table.shape[1]), complex)
    mode[is_wave], mode[~is_wave] = design.modes(table), table[design.waves]
    variance = totals.variance + (0 if found["centered"] else mean_square)
    fields: dict[str, Any] = {"lines.weight": weight, "variance": float(variance)}

    evened, weighted = np.hsplit(totals.matched, 2)
    weight_std = np.array(found["lines.weight_std"])
    weight_std[is_wave] = np.sqrt(spread) * halves * fit.square_std(weighted)
    fields["lines.weight_std"] = np.maximum(weight_std, ROUNDING * weight)
    covariance = fit.covariance(evened) + np.diag(_EPSILON**2 * ties.any(axis=0))
    fields |= _frequencies(found.with_fields(fields), ties, fit.shift, covariance)
    # Tying moves a line a little further, about the middle of the record.
    moved = fields["lines.theta"][is_wave] - design.theta
    mode[is_wave] *= np.exp(-2j * np.pi * design.middle * moved)[:, None]

    # A residual below the rounding of these sums of squares is better known from the combinations.
    rest = totals.noise + np.sum(fitted - weight[is_wave])
    if rest > ROUNDING * totals.variance:
        fields |= _continuum(found, weight.sum(), rest, variance)
    fields |= {
        "lines.mode": mode.ravel(),
        "mean": np.nan_to_num(table[-1]).astype(complex),
        "trend.coefficients": table[design.waves : -1].T.astype(complex).ravel(),
        # The error of an average needs its channel's own series.
        "average.value": np.where(np.isnan(table[-1]), np.nan, table[design.waves] + 0j),
        "average.std": np.full(table.shape[1], np.nan),
        "average.dof": np.full(table.shape[1], np.nan),
        "trend.middle": design.middle,
        "trend.reach": len(steps) / 2,
    }
    # These findings count or name combinations, so they are said anew.
    verdict = found.without_findings(["gaps", "constant_channels", "outlier"]).with_fields(fields)
    return with_notes(verdict, *_notes(field, found, design, totals))


def _signed(integers: Floats, basis: Floats, found: Verdict) -> tuple[Floats, Floats]:
    """Give each line's integers the sign that folds them onto it; and say how far they miss it."""
    theta = found["lines.theta"]
    plus, minus = ((sign * integers @ basis - theta + 0.5) % 1 - 0.5 for sign in (1, -1))
    is_folded = (np.abs(minus) < np.abs(plus)) & (not found["is_complex"])
    return np.where(is_folded[:, None], -integers, integers), np.where(is_folded, minus, plus)


def _ties(found: Verdict) -> tuple[Floats, Floats]:
    """The change of each line by each free frequency, and the standard errors of those.

    The basic frequencies come first, and then the lines that are not tied to them.
    """
    lines, basis = len(found["lines.theta"]), found["basis.theta"]
    integers = np.reshape(found["basis.combination"], (lines, len(basis)))
    integers, miss = _signed(integers, basis, found)
    is_loose = ~(np.abs(miss) < _TIED * np.abs(integers).sum(axis=1))
    errors = np.nan_to_num(np.r_[found["basis.theta_std"], found["lines.theta_std"][is_loose]])
    ties = np.hstack([integers * ~is_loose[:, None], np.eye(lines)[:, is_loose]])
    # A known frequency has no error, and neither have 0 and 1/2.
    return ties * ~ties[found["lines.theta_std"] == 0].any(axis=0) * (errors > 0), errors


def _frequencies(found: Verdict, ties: Floats, shift: Floats, covariance: Floats) -> dict[str, Any]:
    """Move the lines and the basis; and tie them anew, if their finer errors show a relation."""
    theta, of_lines = found["lines.theta"] + ties @ shift, ties @ covariance @ ties.T
    rank = len(found["basis.theta"])
    lines = {"lines.theta": theta, "lines.theta_std": _errors(of_lines)}
    loose = found.with_fields(
        lines | {f"basis.{key}": [] for key in ("theta", "theta_std", "combination")}
    )
    spec = build_spectrum(loose)
    if not 0 < len(spec.basis) < (rank or len(theta)):
        is_used = ties[:, :rank].any(axis=0)
        errors = np.where(is_used, _errors(covariance)[:rank], found["basis.theta_std"])
        return lines | {
            "basis.theta": found["basis.theta"] + shift[:rank],
            "basis.theta_std": errors,
        }

    atoms, basis = spec.atoms, spec.basis.frequency
    combination = atoms.combination[np.abs(atoms.frequency - theta[:, None]).argmin(axis=1)]
    integers, miss = _signed(combination.astype(float), basis, loose)
    is_tied = integers.any(axis=1) & (lines["lines.theta_std"] > 0)
    tied, precision = integers[is_tied], inverse(of_lines[np.ix_(is_tied, is_tied)])
    # Generalised least squares, in which a basic frequency that is known stays where it is.
    tied = tied * ~integers[~is_tied].any(axis=0)
    of_basis = inverse(tied.T @ precision @ tied)
    step = -of_basis @ tied.T @ precision @ miss[is_tied]
    theta[is_tied] += miss[is_tied] + tied @ step
    lines["lines.theta_std"][is_tied] = _errors(tied @ of_basis @ tied.T)
    return lines | {
        "basis.theta": basis + step,
        "basis.theta_std": _errors(of_basis),
        "basis.combination": combination.astype(float).ravel(),
    }


def _errors(covariance: Floats) -> Floats:
    return np.sqrt(np.abs(covariance.diagonal()))


def _continuum(found: Verdict, atomic: float, rest: float, variance: float) -> dict[str, Any]:
    """Scale the combinations' continuum to the field's `rest`, and give the atoms' share."""
    both = found["continuum.density"] + found["continuum.unresolved"]
    mass = np.diff(found["continuum.theta"]) @ (both[1:] + both[:-1])
    scale = rest / mass * (2 if found["is_complex"] else 1) if mass > 0 else 1
    # The smaller part is the better known.
    share = atomic / variance if atomic <= rest else 1 - rest / variance
    scaled = ("continuum.density", "continuum.unresolved", "bumps.weight")
    return {key: scale * found[key] for key in scaled} | {
        "atomic_fraction": float(np.clip(share, 0, 1))
    }


def _notes(field: RemoteField, found: Verdict, design: Design, totals: Totals) -> list[Note]:
    channels, combinations = field.record.channels, len(found["mean"])
    loss = max(np.sqrt((channels - totals.dead) / combinations), 2)
    text = (
        f"The field stayed on the workers, and lines were sought in {combinations} combinations of "
        f"its channels. If their noise is independent, a line needs about {loss:.0f} times the "
        "weight to be found that way, and more if only a few channels hold it."
    )
    notes = [Note("reduced_to_combinations", text)]
    if totals.dead:
        text = f"{totals.dead:,} of {channels:,} channels are constant or empty, and add nothing."
        notes.append(Note("constant_channels", text))
    if missing := totals.seen * field.record.count - totals.samples:
        text = f"Gaps take up {percent(missing / (missing + totals.samples))} of the record."
        if field.has_own_gaps:
            text += (
                " Lines were sought in the more complete channels, with their means in the gaps, "
                "so gaps that recur regularly may add aliases."
            )
        if not fits_gaps_exactly(field, design):
            text += " With so many lines, the modes are right only where gaps fall at random."
        notes.append(Note("gaps", text))
    if "outlier" in found.codes():
        text = "Some samples are far from all the rest. If they mark missing values, make them NaN."
        notes.append(Note("outlier", text))
    return notes
