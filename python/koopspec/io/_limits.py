"""Sizes far above those of real files, past which a file is refused before it is taken in."""

MAX_LINE_BYTES = 16 << 20
MAX_COLUMNS = 1 << 18
#: Compressed data may grow to this many times its stored size, or to FREE_EXPANSION_BYTES.
MAX_EXPANSION = 250
FREE_EXPANSION_BYTES = 16 << 20
#: What a library can only load whole: a .mat file before version 7.3, or a workbook's strings.
MAX_LOADED_BYTES = 1 << 30


def check_expansion(what: str, expanded: int, stored: int) -> None:
    """Refuse data that grows as only a decompression bomb or a constant does."""
    if expanded > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * stored):
        raise ValueError(
            f"{what} decompresses to {expanded} bytes from {stored}, above the limit of "
            f"{MAX_EXPANSION} times the stored size; if it is genuine, store it uncompressed"
        )


def check_loaded_size(what: str, size: int, remedy: str) -> None:
    """Refuse data that cannot be streamed and is too large to hold."""
    if size > MAX_LOADED_BYTES:
        raise ValueError(
            f"{what} would take {size} bytes of memory, above the limit of {MAX_LOADED_BYTES}; "
            f"{remedy}"
        )


def check_line_length(size: int, line: int) -> None:
    """Refuse a line that has reached `size` bytes."""
    if size > MAX_LINE_BYTES:
        raise ValueError(
            f"line {line} is longer than the limit of {MAX_LINE_BYTES} bytes; write one time step "
            "to a line, or use .npy"
        )
