"""The one hand-over from the in-memory functions to their Dask counterparts."""

import functools
import importlib
import inspect
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

_Parameters = ParamSpec("_Parameters")
_Result = TypeVar("_Result")


def is_lazy(data: Any) -> bool:
    """Whether `data` is a Dask collection, or an xarray object backed by one."""
    graph = getattr(data, "__dask_graph__", None)
    return callable(graph) and graph() is not None


def defers_to_dask(function: Callable[_Parameters, _Result]) -> Callable[_Parameters, _Result]:
    """Send calls whose first argument is lazy to the function of the same name in `_dask`."""
    first = next(iter(inspect.signature(function).parameters))

    @functools.wraps(function)
    def dispatch(*args: _Parameters.args, **kwargs: _Parameters.kwargs) -> _Result:
        if is_lazy(args[0] if args else kwargs.get(first)):
            counterpart = getattr(importlib.import_module("koopspec._dask"), function.__name__)
            return counterpart(*args, **kwargs)
        return function(*args, **kwargs)

    return dispatch
