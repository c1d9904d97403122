"""Telling a unit from the other things that names hold in brackets, as in I(R1) or c_flux[1]."""

from __future__ import annotations

import re

from .._time.durations import time_unit

# Symbols, which take a prefix and keep their letter case.
_SYMBOL = (
    r"[yzafpnuµμmcdhkMGT]?(?:m|g|s|A|K|mol|Hz|N|Pa|J|Wh?|Ah|VAr?|V|F|S|L|Ω|[Oo]hm|eV|cal|bar|rad)"
    r"|[fpnuµμm]?T|[mμµ]l|C|G|h|d"
)
# Words and abbreviations, which people write in any case.
_WORD = (
    r"(?:milli|micro|centi|kilo|mega)?(?:volt|amp|ampere|watt|newton|pascal|joule|met(?:er|re)|gram"
    r"|lit(?:er|re)|radian|tesla|hertz|strain|second|sec|ohm|bar)s?|minutes?|min|hours?|hr|days?"
    r"|weeks?|months?|years?|yr|deg(?:ree)?s?[ _]?(?:[cfktnew]|celsius|fahrenheit)?|celsius|kelvin"
    r"|fahrenheit|inch(?:es)?|in|inhg|mmhg|ft|feet|foot|miles?|n?mi|mph|kph|kmh|knots?|kts?|cfs|gpm"
    r"|lbf?s?|psi[ag]?|atm|torr|[mdk]bar|mb|[hkm]?pa|[km]?hz|[kmg]wh?|[km]v|ma|kg|[kcm]m|pp[mbt]v?"
    r"|ps?u|ntu|fnu|rpm|bpm|rev|db[amv]?|lux|counts?|cycles?|pixels?|px|mag|arcsec|mas|percent|pct"
    r"|a\.u\.|usd|eur|gbp|jpy|chf|gauss|angstrom|moles?"
)
_SIGNED = r"[°º] ?[CFKNEW]?|%(?: ?RH)?|[‰Å℃$€£]"
_POWER = r"(?:\^|\*\*)[({]?-?\d[)}]?|-\d|⁻?[¹²³⁴]|(?<=[mst])[23]"
_FACTOR = re.compile(rf"(?:{_SYMBOL}|(?i:{_WORD})|{_SIGNED})(?:{_POWER})?|Nm")
_LONGEST = 40


def is_unit(text: str) -> bool:
    """Say whether text is a product or quotient of known units, such as "kJ/mol" or "m s-1"."""
    if not text or len(text) > _LONGEST:
        return False
    if _FACTOR.fullmatch(text) or (len(text) > 1 and time_unit(text)):
        return True
    factors = re.split(r"[ /·.()]+|(?<!\*)\*(?!\*)", text.removeprefix("1/").strip("() "))
    return all(_FACTOR.fullmatch(factor) for factor in factors)


def split_unit(name: str) -> tuple[str, str | None]:
    """Return the bare name and the unit of "u (m/s)", "u [m/s]", "u, m/s" or "u in V"."""
    if len(name) > 10 * _LONGEST:
        return name, None
    bracketed = re.search(r"\(((?:[^()]|\([^()]*\))+)\)$|\[([^\[\]]+)\]$", name)
    bare = name[: bracketed.start()] if bracketed else name
    if bracketed:
        inside = (bracketed[1] or bracketed[2]).strip()
        # Square brackets that stand apart mean a unit by convention, even one not known here.
        is_marked = bracketed[2] and bare.endswith(" ") and re.search(r"[^\W\d]", inside)
        if is_marked or is_unit(inside):
            return bare.strip(), inside
    trailing = re.fullmatch(r"(.+?)(?:, ?| / | in )(.+)", bare.strip())
    return (trailing[1], trailing[2]) if trailing and is_unit(trailing[2]) else (name, None)
