"""What a call says when it runs out of memory."""

import contextlib
import functools
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")

_REMEDY = "use a lower order, or take fewer channels, regions or samples at a time"


def explains_memory_errors(call: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Make a failed allocation name the call, the sizes of its arguments and a remedy."""

    @functools.wraps(call)
    def guarded(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        try:
            return call(*args, **kwargs)
        except MemoryError as error:
            # Where one such call runs inside another, the outer one is the user's.
            cause = error.__cause__ if isinstance(error.__cause__, MemoryError) else error
            arguments = inspect.signature(call).bind(*args, **kwargs).arguments
            sizes = ", ".join(filter(None, map(_size, arguments, arguments.values())))
            # Only NumPy's subclass says how much was asked for.
            asked = "" if type(cause) is MemoryError else f" ({cause})"
            name = call.__qualname__.partition("._")[0]
            raise MemoryError(f"{name} ran out of memory for {sizes}{asked}; {_REMEDY}") from cause

    return guarded


def _size(name: str, value: Any) -> str | None:
    if name == "self":
        # An object that failed in its constructor has too few attributes to describe itself.
        with contextlib.suppress(AttributeError):
            return repr(value)
    if isinstance(value, list | tuple):
        return f"{name} of length {len(value)}"
    if getattr(value, "shape", ()):
        return f"{name} of shape {tuple(value.shape)}"
    return f"{name}={value}" if type(value) is int else None
