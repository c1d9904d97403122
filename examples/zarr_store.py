"""Analyse a chunked Zarr store with Dask, and write one band of it back, without loading it.

    python examples/zarr_store.py FOLDER [--hours 1000000]

Needs the dask and io extras, and zarr. It first writes a synthetic record of sea level to FOLDER.
"""

import argparse
from pathlib import Path

import dask.array as da
import numpy as np
import xarray as xr

import koopspec as ks

M2_PERIOD = 12.4206  # hours
GAUGES = 8


def write_record(path: Path, hours: int) -> None:
    """A tide that grows along a line of gauges, in noise."""
    chunks = (max(hours // 8, 1), GAUGES // 2)
    noise = da.random.default_rng(0).standard_normal((hours, GAUGES), chunks=chunks)
    wave = da.cos(2 * np.pi * da.arange(hours, chunks=chunks[0]) / M2_PERIOD)
    level = 0.2 * noise + wave[:, None] * np.linspace(0.1, 0.8, GAUGES)
    time = np.datetime64("1900-01-01T00") + np.arange(hours).astype("timedelta64[h]")
    record = xr.DataArray(level, {"time": time, "gauge": range(GAUGES)}, attrs={"units": "m"})
    record.to_dataset(name="level").to_zarr(path, consolidated=False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="a new folder for the two stores")
    parser.add_argument("--hours", type=int, default=1_000_000, help="the length of the record")
    arguments = parser.parse_args()
    if arguments.folder.exists():
        parser.error(f"{arguments.folder} exists; name a new folder")
    write_record(arguments.folder / "record.zarr", arguments.hours)

    level = xr.open_zarr(arguments.folder / "record.zarr", consolidated=False)["level"]
    spec = ks.analyze(level, order=1000)
    print(spec)
    print("Amplitude at each gauge:", abs(spec.atoms.mode[0]).round(2))

    line = ks.Line(spec.atoms.frequency[0]).mirrored()
    tide = ks.project(level, line, 500, window="hann")
    tide.to_dataset(name="tide").to_zarr(arguments.folder / "tide.zarr", consolidated=False)


if __name__ == "__main__":
    main()
