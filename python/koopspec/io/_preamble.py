"""Settings above a table, such as "Sample rate: 500 Hz". Each is a line of key and value."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence

from .._time.durations import time_unit
from ._cells import decode, to_number
from ._columns import Column, Step

_INTERVAL = (
    r"samp(?:le|ling)?[ _]?(?:interval|period|time)|delta[ _]?t|dt|time[ _]?(?:step|increment)"
    r"|(?:time[ _])?interval|tinc|x[ _]?incr(?:ement)?"
)
_RATE = r"samp(?:le|ling)?[ _]?(?:rate|freq(?:uency)?)|(?:scan|update)[ _]rate|fs"
_GAP = (
    r"missing(?:[ _](?:value|data|code))?s?(?:[ _]code)?|_?fill[ _]?value|no[ _]?data(?:[ _]value)?"
)
_HERTZ = {"": 1.0, "k": 1e3, "M": 1e6, "G": 1e9}
_LONGEST_LINE, _MOST_LINES = 1000, 1000
# A line may hold several settings, as in "NPTS= 4000, DT= .005 SEC", or a sentence after one.
_BETWEEN_SETTINGS = re.compile(r"[,;.] +|[{}]")
# In "200 sps" and "2 msec/sample", the unit is the key.
_KEYED_BY_UNIT = [
    (re.compile(r"([\d.]+ ?[kM]?(?:sps|Sa/s|samples/s(?:ec)?))"), r"sample rate = \1"),
    (re.compile(r"([\d.]+ ?[a-z]+)/sample"), r"sample interval = \1"),
]


def _settings(lines: Sequence[str], key: str) -> Iterator[tuple[float, str, str]]:
    """Yield the value, the unit ("" if none) and the text of each line that sets `key`."""
    pattern = (
        rf"(?:{key}) ?(?:[(\[]([^)\]]*)[)\]])?[\"\s]*[:=,;\t ][\"\s,;=]*"
        r"([-+]?[\d.,]*\d(?:e[-+]?\d+)?)[\"\s,;]*([^\W\d][\w/]*)?"
    )
    for line in lines:
        if found := re.fullmatch(pattern, line, re.IGNORECASE):
            values = {to_number(found[2], mark) for mark in ".,"} - {None}
            # 1,000 could be one or a thousand; 1.000 is one, as in any table without commas.
            value = to_number(found[2], None) or (values.pop() if len(values) == 1 else None)
            if value is not None and math.isfinite(value):
                yield value, found[3] or found[1] or "", repr(" ".join(line.split()))


def _steps(lines: Sequence[str]) -> Iterator[Step]:
    for value, unit, line in _settings(lines, _INTERVAL):
        # A bare "interval" may count anything.
        if value > 0 and (time_unit(unit) if unit else "interval" not in line.lower()[:9]):
            yield Step(value, unit or None, line)
    for value, unit, line in _settings(lines, _RATE):
        rate = re.fullmatch(r"([kMG]?)(?i:hz|sa?/s|sps|samples/s(?:ec)?)|", unit.replace("K", "k"))
        if value > 0 and rate:
            yield Step(1 / (value * _HERTZ[rate[1] or ""]), "s", line)


def _split_settings(line: str) -> Iterator[str]:
    """Yield a line, and each setting in it if it holds several."""
    for part in dict.fromkeys([line, *_BETWEEN_SETTINGS.split(line)]):
        part = part.strip('#%!/*" \t,;')
        keyed = (found.expand(form) for p, form in _KEYED_BY_UNIT if (found := p.fullmatch(part)))
        yield next(keyed, part)


def apply_settings(preamble: Sequence[bytes], columns: Sequence[Column]) -> None:
    """Give the columns the time step and the codes for a gap that the preamble states."""
    lines = [
        setting
        for line in preamble[-_MOST_LINES:]
        if len(line) <= _LONGEST_LINE and re.search(rb"\d", line)
        for setting in _split_settings(decode(line))
    ]
    if not lines:
        return
    steps = list(_steps(lines))
    # A solver's "dt" beside the rate of its output says two things, and so neither is taken.
    is_agreed = all(math.isclose(step.size, steps[0].size, rel_tol=1e-3) for step in steps)
    step = max(steps, key=lambda step: bool(step.unit)) if steps and is_agreed else None
    # "missing: 12" may as well be a count of the gaps, which is neither negative nor all nines.
    codes = tuple(
        value
        for value, unit, _ in _settings(lines, _GAP)
        if not unit and (value < 0 or value > 1e19 or re.fullmatch(r"99+(\.9+)?", f"{value:.9g}"))
    )
    for column in columns:
        column.step = column.step or step
        column.gap_codes += codes
