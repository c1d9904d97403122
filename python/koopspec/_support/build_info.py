"""How the compiled core was built."""

from typing import Any

from .. import _core


def build_info() -> dict[str, Any]:
    """Describe the compiled core and what it runs on.

    Returns
    -------
    dict
        ``version``; ``compiler``; ``simd``, the instruction set in use (``"baseline"``, ``"avx2"``
        or ``"avx512"``, capped by the environment variable ``KOOPSPEC_SIMD``); ``simd_available``,
        all that this processor can run; and ``threads``, the default thread count.

    Examples
    --------
    >>> import koopspec as ks
    >>> ks.build_info()["simd_available"][0]
    'baseline'
    """
    return _core.build_info()
