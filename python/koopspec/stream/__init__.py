"""Watching a simulation as it runs."""

from ._monitor import History, Monitor, Status

__all__ = ["History", "Monitor", "Status"]
