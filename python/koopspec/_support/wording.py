"""Words and numbers as they appear in notes, reports and labels."""


def printable(text: str) -> str:
    """Blank out control characters, so that a user's text cannot break a line or a terminal."""
    return "".join(character if character.isprintable() else " " for character in text)


def counted(count: int, noun: str) -> str:
    """Write '1 atom' or '3 atoms'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
