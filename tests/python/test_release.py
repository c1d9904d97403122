"""Programs written against release 0.1 keep working: the interface may only grow.

tests/consumer/released.* do the same for C, C++ and Fortran.
"""

import dataclasses
import json
import pickle
import pkgutil
from pathlib import Path

import numpy as np
import pytest
from interface import listing, parameters
from numpy.testing import assert_allclose

import koopspec as ks

DATA = Path(__file__).parent / "data"
RELEASED = json.loads((DATA / "interface-0.1.json").read_text())


def split(words):
    """The parameters that can be given by position, and the set of the others."""
    star = next((i for i, word in enumerate(words) if word.startswith("*")), len(words))
    return words[:star], set(words[star:]) - {"*"}


def is_kept(released, current):
    if not (isinstance(released, list) and isinstance(current, list)):
        return released == current
    (old_positional, old_keywords), (positional, keywords) = split(released), split(current)
    return (
        positional == old_positional
        and keywords >= old_keywords
        and all("=" in word or word.startswith("**") for word in keywords - old_keywords)
    )


def breaks(released, current):
    """Every released entry that is gone or changed, and every new flag that is required."""
    found = [
        f"{name}: was {entry}, is {current.get(name, 'gone')}"
        for name, entry in released.items()
        if name not in current or not is_kept(entry, current[name])
    ]
    commands = tuple(name.removesuffix("-help") for name in released if name.endswith(" --help"))
    return found + [
        name
        for name, entry in current.items()
        if entry is True and name not in released and name.startswith(commands)
    ]


def test_nothing_released_is_gone_or_changed():
    assert len(RELEASED) > 1000
    assert breaks(RELEASED, listing()) == []


@pytest.mark.parametrize(
    "name",
    [
        "koopspec:CrossMomentAccumulator",
        "koopspec:ModeAccumulator",
        "koopspec:MomentAccumulator",
        "koopspec:Spectrum",
        "koopspec._input.series:Series",
        "koopspec._note:Note",
        "koopspec._result.spectrum:Spectrum",
        "koopspec.analysis._spectrum:Spectrum",
    ],
)
def test_the_classes_that_stored_pickles_name_are_found(name):
    assert pkgutil.resolve_name(name).__name__ == name.partition(":")[2]


@pytest.mark.parametrize(
    ("function", "is_compatible"),
    [
        (lambda y, dt=1, *, axis=None: 0, True),
        (lambda y, dt=1, *, start=None, axis=None: 0, True),
        (lambda y, dt=1, *, axis=None, start: 0, False),
        (lambda y, dt=1, start=None, *, axis=None: 0, False),
        (lambda y, dt=2, *, axis=None: 0, False),
        (lambda y, dt=1, *, axis=0: 0, False),
        (lambda x, dt=1, *, axis=None: 0, False),
        (lambda y, /, dt=1, *, axis=None: 0, False),
        (lambda y, *, dt=1, axis=None: 0, False),
        (lambda y, dt=1: 0, False),
    ],
)
def test_only_a_new_optional_keyword_keeps_a_signature(function, is_compatible):
    released = {"f()": parameters(lambda y, dt=1, *, axis=None: 0)}
    assert (breaks(released, {"f()": parameters(function)}) == []) == is_compatible


def test_entries_may_be_added_but_not_removed():
    assert breaks(RELEASED, {**RELEASED, "koopspec.new()": ["y"], "JSON.new": "key"}) == []
    assert len(breaks(RELEASED, {**RELEASED, "koopspec analyze --new is required": True})) == 1
    for name in ("koopspec.Atoms.phase", "koopspec analyze --joint", "JSON.peaks[].width"):
        assert len(breaks(RELEASED, {k: v for k, v in RELEASED.items() if k != name})) == 1


def assert_holds(current, stored):
    """JSON has all that it had, to rounding; it may have more keys."""
    if isinstance(stored, dict):
        for key, item in stored.items():
            assert_holds(current[key], item)
    elif isinstance(stored, list):
        for now, item in zip(current, stored, strict=True):
            assert_holds(now, item)
    else:
        assert current == (pytest.approx(stored, rel=1e-12) if type(stored) is float else stored)


def test_a_spectrum_with_every_table_and_label_opens_whole():
    stored = json.loads((DATA / "spectrum-v1-whole.json").read_text())
    assert all(stored[key] for key in ("atoms", "peaks", "undetected", "basis", "notes", "start"))
    del stored["summary"]  # It is worded anew, and not saved.
    spec = ks.Spectrum.load(DATA / "spectrum-v1-whole.kspec")
    assert_holds(spec.to_dict(), stored)
    assert_holds(pickle.loads(pickle.dumps(spec)).to_dict(), stored)


def test_a_pickled_cross_accumulator_opens():
    found = pickle.loads((DATA / "cross-accumulator-v1-real.pickle").read_bytes())
    saved = ks.CrossMomentAccumulator.load(DATA / "cross-accumulator-v1-real.ksp")
    assert found.to_bytes() == saved.to_bytes()


def test_a_stored_accumulator_of_complex_modes_goes_on():
    acc = ks.ModeAccumulator.load(DATA / "modes-v1-complex.kmodes")
    acc.update(np.outer(np.exp(-0.4j * np.pi * np.arange(40, 64)), [1, 2j]))
    assert_allclose(acc.modes().mode, [[1, 2j]], atol=1e-8)


def test_a_pickled_series_opens_and_is_analysed():
    series = pickle.loads((DATA / "series-v1.pickle").read_bytes())
    assert (series.names, series.value_unit, series.notes) == (("tide",), "m", ("a note",))
    assert_allclose(ks.analyze(series).atoms.period, [0.5 * 12.42])
    assert_allclose(ks.analyze(dataclasses.replace(series, dt=1.0)).atoms.period, [12.42])
