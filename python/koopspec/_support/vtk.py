"""Calling VTK, which prints its errors rather than raise them."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from .extras import require


def pyvista() -> Any:
    """Import PyVista, or say which extra brings it."""
    return require("pyvista", "mesh")


@contextlib.contextmanager
def vtk_errors(raises: bool = True) -> Iterator[None]:
    """Keep VTK off the terminal, and raise its first complaint as a ValueError.

    Warnings count too: a legacy file that is cut short gives no more than one.
    """
    pv = pyvista()
    with pv.vtk_verbosity("off"), pv.VtkErrorCatcher(send_to_logging=False) as catcher:
        yield
    if raises and (events := catcher.error_events or catcher.warning_events):
        raise ValueError(re.sub(r"\s+", " ", events[0].alert).strip(" .!")[:200])
