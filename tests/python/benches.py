"""The modules of bench/ that the tests share with it."""

import sys
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[2] / "bench"))

import calibrate_verdict
import damping
import ftest
import maps
import orbits
import oscillators
import records
import stopping
import transients
import trials
import true_times
import uneven_steps
import zoo

__all__ = [
    "calibrate_verdict",
    "damping",
    "ftest",
    "maps",
    "orbits",
    "oscillators",
    "records",
    "stopping",
    "transients",
    "trials",
    "true_times",
    "uneven_steps",
    "zoo",
]
