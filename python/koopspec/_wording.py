"""Words and numbers as they appear in notes, reports and labels."""


def printable(text: str) -> str:
    """Blank out control characters, so that a user's text cannot break a line or a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def counted(count: int, noun: str) -> str:
    """Write '1 atom' or '3 atoms'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(fraction: float) -> str:
    """Write a fraction as a percentage that reads 0% or 100% only if it is exactly that."""
    if 0 < fraction < 0.001:
        return "under 0.1%"
    if 0.999 < fraction < 1:
        return "over 99.9%"
    return f"{fraction:.0%}" if 0.1 <= fraction <= 0.99 or fraction in (0, 1) else f"{fraction:.1%}"
