"""The names of the units of time, period and frequency."""

from koopspec._result.verdict import Labels
from koopspec._support.wording import printable

_UNIT_WORDS = {"second", "minute", "hour", "day", "week", "month", "year", "sample"}


def time_unit(labels: Labels) -> str:
    """Name the unit of time: the stated one, else 'sample' at a step of 1, else 'time unit'."""
    if labels.time_unit:
        return printable(labels.time_unit)
    return "sample" if labels.dt == 1 else "time unit"


def period_unit(labels: Labels) -> str:
    """Name the unit of a period: a word in the plural, a symbol as it is."""
    unit = time_unit(labels)
    return f"{unit}s" if unit in _UNIT_WORDS or unit == "time unit" else unit


def frequency_unit(labels: Labels) -> str:
    """Name the unit of a frequency."""
    unit = time_unit(labels)
    return "Hz" if unit in ("s", "second") else f"cycles/{unit}"
