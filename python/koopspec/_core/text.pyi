# The contracts are in cpp/bindings/routines/text_scanner.hpp. scan returns the fields of Scan.

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

def split(record: bytes, delimiter: str, limit: int) -> list[bytes]: ...
def scan(
    text: bytes,
    is_final: bool,
    delimiter: str,
    width: int,
    number_columns: Sequence[tuple[int, str]],
    text_columns: Sequence[int],
    gaps: Sequence[bytes],
) -> tuple[
    int, int, NDArray[np.int64], NDArray[np.bool_], NDArray[np.float64], NDArray[np.bytes_]
]: ...
