"""``koopspec analyze``."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._calls import analyze, cross_spectrum
from .._input.field import Field, samples_of
from .._input.series import Series, altered
from .._result.spectrum import Spectrum
from .._support.extras import require
from .._support.limits import MAX_AHEAD
from .._support.wording import printable
from ..io import MESHES, Options, Reading, find_field, opened, read_history, read_source
from ..measure import CrossMomentAccumulator, MomentAccumulator
from ..vector import CrossSpectrum
from ._channels import (
    check_mesh_output,
    is_mesh_output,
    read_channels,
    read_weights,
    write_cross_table,
)
from ._files import as_text_cell, check_outputs, csv_output, reading_options
from ._prediction import write_prediction
from ._report import Analysis, draw, write_report

_ATOM_FIELDS = (
    "frequency",
    "period",
    "weight",
    "amplitude",
    "phase",
    "frequency_std",
    "weight_std",
    "p_value",
)
Results = list[tuple[str, Spectrum]]


def run(arguments: argparse.Namespace) -> None:
    """Analyse every file, and only then write anything."""
    options = reading_options(arguments)
    outputs = arguments.atoms, arguments.density, arguments.predict
    tables = [path for path in outputs if path is not None]
    if tables.count("-") + arguments.json > 1:
        raise ValueError(
            "only one of --json, --atoms, --density and --predict can go to standard output"
        )
    if "-" in (arguments.plot, arguments.fold):
        raise ValueError("a plot cannot go to standard output; give a name such as out.png")
    _check_figures(arguments)
    field = _as_field(arguments, options)
    if arguments.weights and (arguments.cross or not (arguments.joint or field is not None)):
        raise ValueError("--weights is for one spectrum of all channels; use it with --joint alone")
    sources = [*arguments.files, *filter(None, [arguments.weights])]
    written = [*tables, *filter(None, [arguments.output, arguments.report, arguments.fold])]
    check_outputs(sources, [*written, *_plot_paths(arguments.plot, 1)])
    if _draws(arguments) or arguments.fold:
        require("matplotlib", "plot").use("Agg")

    is_joined = (arguments.concatenate or arguments.append) and len(arguments.files) > 1
    if arguments.cross and (arguments.concatenate or is_joined):
        raise ValueError("--cross takes each file on its own; leave out --concatenate and --append")
    _check_forecast(arguments, is_joined)
    reading = None
    if field is not None:
        name = " to ".join(dict.fromkeys([arguments.files[0], arguments.files[-1]]))
        record = samples_of(field, arguments.start, arguments.stop)
        found, is_joined = [Analysis(name, analyze(field, **_settings(arguments)), record)], True
    elif arguments.predict or arguments.fold or is_joined:
        reading = read_history(arguments.files, options) if is_joined else _read(arguments, options)
        found = _of_reading(" + ".join(arguments.files), reading, arguments)
    else:
        found = [each for path in arguments.files for each in _analyses(path, options, arguments)]
    results = [(each.file, each.result) for each in found]

    plots = _plot_paths(arguments.plot, len(results))
    check_outputs(sources, [*written, *plots])
    if field is not None and arguments.output:
        results[0][1].to_vtk(arguments.output, field.mesh)
    for path, each in zip(plots, found, strict=False):
        draw(each, arguments, path)
    if arguments.report:
        write_report(found, field, arguments)
    if reading and arguments.fold:
        _draw_folded(arguments.fold, reading, results)
    if reading and arguments.predict:
        spectra = [spec for _, spec in results]
        write_prediction(arguments.predict, reading.series, spectra, arguments.ahead)
    if arguments.atoms:
        _write_table(arguments.atoms, _ATOM_FIELDS, results, _atom_columns)
    if arguments.density and isinstance(results[0][1], CrossSpectrum):
        write_cross_table(arguments.density, results)
    elif arguments.density:
        fields = ("frequency", "density", "density_low", "density_high", "cdf")
        _write_table(arguments.density, fields, results, _density_columns)
    if arguments.json:
        several = [{"file": path, **spec.to_dict()} for path, spec in results]
        print(json.dumps(results[0][1].to_dict() if len(results) == 1 else several, indent=2))
    elif "-" not in tables:
        heading = "==> {} <==\n" if len(arguments.files) > 1 and not is_joined else ""
        print("\n\n".join(f"{heading.format(printable(path))}{spec}" for path, spec in results))


def _as_field(arguments: argparse.Namespace, options: Options) -> Field | None:
    """Open the field that the files are, if they are one. Otherwise expand any pattern."""
    files, output = arguments.files, arguments.output
    if output is not None and not is_mesh_output(output):
        raise ValueError(f"--output {output} is for modes on a mesh; end the name in .vtu")
    # Several tables are analysed one by one, unless a flag says that they belong together.
    is_one = len(files) == 1 or arguments.concatenate or output or files[0].lower().endswith(MESHES)
    found = find_field(files, options) if is_one else files
    check_mesh_output(output, found)
    if not isinstance(found, Field):
        arguments.files = found
        return None
    if arguments.cross or arguments.predict or arguments.fold or options.extras:
        raise ValueError(
            "--cross and --predict are for a few columns, as are --fold, --sigma and --groups, "
            "and this is a field"
        )
    return found


def _check_forecast(arguments: argparse.Namespace, is_joined: bool) -> None:
    if arguments.cross and (arguments.known or arguments.predict):
        raise ValueError("--known and --predict do not go with --cross; use --joint")
    if arguments.predict and len(arguments.files) > 1 and not is_joined:
        raise ValueError("--predict takes one record; give one file, or add --concatenate")
    is_timed = arguments.sigma or arguments.groups or arguments.max_frequency is not None
    if arguments.cross and (is_timed or arguments.fold):
        raise ValueError("--sigma, --groups, --max-frequency and --fold do not go with --cross")
    if arguments.fold and len(arguments.files) > 1 and not is_joined:
        raise ValueError("--fold takes one record; give one file, or add --concatenate")
    if arguments.ahead > MAX_AHEAD:
        raise ValueError(f"--ahead {arguments.ahead} is above the limit of {MAX_AHEAD} steps")
    if arguments.ahead < 0 or (arguments.ahead and not arguments.predict):
        raise ValueError(f"--ahead {arguments.ahead} needs --predict OUT.csv, and 0 steps or more")


def _read(arguments: argparse.Namespace, options: Options) -> Reading:
    with opened(arguments.files[0]) as source:
        if source.format in ("checkpoint", "spectrum"):
            raise ValueError(f"a {source.format} has no samples for --predict or --fold")
        return read_source(source, options)


def _draws(arguments: argparse.Namespace) -> bool:
    return bool(arguments.plot or arguments.report)


def _check_figures(arguments: argparse.Namespace) -> None:
    if arguments.report in ("-", ""):
        raise ValueError("--report needs the name of a file, such as out.html")
    if (arguments.band or arguments.scale != "auto") and not _draws(arguments):
        raise ValueError("--band and --scale only shape a figure; add --plot or --report")
    if arguments.band and not arguments.band[0] < arguments.band[1]:
        raise ValueError("--band takes the lower frequency first, and then a higher one")


def _draw_folded(path: str, reading: Reading, results: Results) -> None:
    from .. import plot

    if reading.series.values.ndim > 1:
        raise ValueError("--fold draws one column; choose it with --column")
    require("matplotlib.pyplot", "plot").close(
        plot.folded(results[0][1], reading.series, path=path)
    )


def _plot_paths(path: str | None, count: int) -> list[str]:
    if path is None or count == 1:
        return [] if path is None else [path]
    stem, suffix = os.path.splitext(path)
    return [f"{stem}-{i}{suffix}" for i in range(count)]


def _settings(arguments: argparse.Namespace) -> dict[str, Any]:
    names = ("order", "detrend", "false_alarm", "negligible", "threads", "start", "stop")
    weights = {"weights": read_weights(arguments.weights)} if arguments.weights else {}
    known = {"known": arguments.known} if arguments.known else {}
    if arguments.max_frequency is not None:
        known["max_frequency"] = arguments.max_frequency
    return {name: getattr(arguments, name) for name in names} | weights | known


def _is_cross_checkpoint(path: str) -> bool:
    if not os.path.isfile(path):  # A pipe cannot be opened twice.
        return False
    with opened(path) as source:
        return source.format == "cross checkpoint"


def _analyses(path: str, options: Options, arguments: argparse.Namespace) -> list[Analysis]:
    settings = _settings(arguments)
    # A cross-spectrum has no summary for `negligible` to shape.
    of_cross = {name: value for name, value in settings.items() if name != "negligible"}
    if arguments.cross and not _is_cross_checkpoint(path):
        return [Analysis(path, cross_spectrum(read_channels(path, arguments), **of_cross))]
    with opened(path) as source:
        if source.format == "cross checkpoint":
            if options.column or options.time or arguments.known or arguments.weights:
                raise ValueError("a checkpoint takes no --column, --time, --known or --weights")
            moments = CrossMomentAccumulator.load(source.path())
            return [Analysis(path, cross_spectrum(moments, options.dt, **of_cross))]
        if source.format in ("checkpoint", "spectrum") and (options.column or options.time):
            raise ValueError(f"a {source.format} has no columns; leave out --column and --time")
        if source.format == "spectrum":
            is_cut = arguments.start is not None or arguments.stop is not None
            if options.dt or arguments.order or arguments.detrend != "constant" or is_cut:
                raise ValueError(
                    "a saved spectrum is shown as it is; leave out --dt, --order, --detrend, "
                    "--start and --stop"
                )
            if arguments.known:
                raise ValueError("a saved spectrum is shown as it is; leave out --known")
            return [Analysis(path, Spectrum.load(source.path()))]
        if source.format == "checkpoint":
            return [
                Analysis(
                    path, analyze(MomentAccumulator.load(source.path()), options.dt, **settings)
                )
            ]
        return _of_reading(path, read_source(source, options), arguments)


def _unwrapped(reading: Reading, turn: float) -> Reading:
    """Take the jumps out of each column, across its gaps too."""
    if not 0 < turn < np.inf or np.iscomplexobj(reading.series.values):
        raise ValueError("--unwrap takes a turn above 0, such as 360, and real columns")
    values: Any = np.ma.filled(np.ma.array(reading.series.values, dtype=float, copy=True), np.nan)
    for column in values.reshape(len(values), -1).T:
        present = ~np.isnan(column)
        column[present] = np.unwrap(column[present], period=turn)
    return replace(reading, series=altered(reading.series, values=values))


def _of_reading(file: str, reading: Reading, arguments: argparse.Namespace) -> list[Analysis]:
    settings = _settings(arguments)
    if arguments.unwrap is not None:
        reading = _unwrapped(reading, arguments.unwrap)
    if arguments.joint or reading.series.values.ndim != 2:
        pairs = [(analyze(reading.series, **settings), reading.series)]
    else:
        pairs = list(_each_column(reading, settings))
    # The samples of many files are held only if they will be drawn.
    return [Analysis(file, spec, series if _draws(arguments) else None) for spec, series in pairs]


def _each_column(reading: Reading, settings: dict[str, Any]) -> Iterator[tuple[Spectrum, Series]]:
    series = reading.series
    for i, values in enumerate(series.values.T):
        name = series.names[i] if series.names else f"channel {i}"
        unit = reading.units[i] if series.names else series.value_unit
        column = altered(series, values=values, names=(name,), value_unit=unit)
        try:
            yield analyze(column, **settings), column
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None


def _atom_columns(spec: Spectrum) -> list[Any]:
    return [getattr(spec.atoms, name) for name in _ATOM_FIELDS]


def _density_columns(spec: Spectrum) -> list[Any]:
    f = spec.frequencies
    return [f, spec.density(f), *spec.density_interval(f), spec.cdf(f)]


def _write_table(path: str, fields: tuple[str, ...], results: Results, columns_of: Any) -> None:
    with csv_output(path) as writer:
        writer.writerow([*fields, "time_unit", "column", "file"])
        for file, spec in results:
            name = spec.names[0] if len(spec.names) == 1 else ""
            labels = [as_text_cell(text) for text in (spec.time_unit or "", name, file)]
            writer.writerows(row + labels for row in np.column_stack(columns_of(spec)).tolist())
