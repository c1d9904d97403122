"""The figures of ``koopspec analyze``, and the page that ``--report`` makes of them."""

from __future__ import annotations

import argparse
import base64
import html
import io
import os
import shlex
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input.field import Field
from .._result.decomposition import verdict_of
from .._result.mode_figure import mode_figure
from .._result.report import as_html
from .._result.spectrum import Spectrum
from .._support.atomic import atomic_write
from .._support.build_info import build_info
from .._support.extras import require
from .._support.types import Floats
from .._support.wording import counted, printable
from ..plot import folded
from ..vector import CrossSpectrum, page_html

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 200
#: The browser is told to run nothing and to fetch nothing, whatever the page holds.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #222; background: #fff;
  max-width: 54rem; margin: 0 auto; padding: 0.75rem; overflow-wrap: anywhere }
h1 { font-size: 1.4rem }
h2 { font-size: 1.15rem; border-top: 1px solid #ccc; padding-top: 1rem; margin-top: 2rem }
img { display: block; width: 100%; max-width: 46rem; margin: 1rem auto }
table { display: block; overflow-x: auto; border-collapse: collapse; font-size: 0.85rem;
  font-variant-numeric: tabular-nums; white-space: nowrap }
th, td { padding: 0.15rem 0.5rem; text-align: right }
thead { color: #555; border-bottom: 1px solid #999 }
tbody tr:nth-child(even) { background: #f4f4f4 }
pre { white-space: pre-wrap; background: #f4f4f4; padding: 0.5rem; font-size: 0.85rem }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0 1rem; font-size: 0.85rem }
dd { margin: 0 }
.lead { font-size: 1.1rem; font-weight: 600 }
"""
#: The parsed arguments that say nothing of how the result was made.
_NOT_OPTIONS = ("command", "command_line", "files", "version", "cmake_dir")


class Analysis(NamedTuple):
    """A result, the file that it came from, and the samples if they are at hand."""

    file: str
    result: Any
    record: Any = None


def draw(analysis: Analysis, arguments: argparse.Namespace, path: str | None = None) -> Figure:
    """Return the standard figure, which pyplot no longer holds."""
    record = {} if isinstance(analysis.result, CrossSpectrum) else {"record": analysis.record}
    return _closed(analysis.result.plot(path, band=arguments.band, scale=arguments.scale, **record))


def write_report(
    analyses: Sequence[Analysis], field: Field | None, arguments: argparse.Namespace
) -> None:
    """Write one page that needs no other file."""
    files = [os.path.basename(os.path.normpath(path)) for path in arguments.files]
    title = _text(files[0] if len(files) == 1 else counted(len(files), "file"))
    title = f"Koopman spectrum of {'standard input' if title == '-' else title}"
    parts = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{title}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{title}</h1>",
    ]
    for analysis in analyses:
        if len(analyses) > 1:
            names = analysis.result.names if len(analysis.result.names) == 1 else ()
            parts.append(f"<h2>{_text(': '.join([analysis.file, *names]))}</h2>")
        parts += _section(analysis, field, arguments)
    parts += [*_provenance(arguments), "</body>\n</html>\n"]
    with atomic_write(arguments.report) as file:
        file.write("\n".join(parts).encode("utf-8", "backslashreplace"))


def _section(
    analysis: Analysis, field: Field | None, arguments: argparse.Namespace
) -> Iterator[str]:
    result = analysis.result
    is_spectrum = isinstance(result, Spectrum)
    if is_spectrum:
        yield f'<p class="lead">{_text(result.summary)}</p>'
    yield _image(draw(analysis, arguments), "The spectrum against frequency")
    if is_spectrum and len(result.oscillators) and np.size(result.mean) > 1:
        yield from _leading_mode(result, field)
    elif is_spectrum and analysis.record is not None and _is_best_folded(result):
        yield _image(_closed(folded(result, analysis.record)), "The samples against their phase")
    yield as_html(result, is_page=True) if is_spectrum else page_html(result)


def _is_best_folded(spec: Spectrum) -> bool:
    """Scattered samples show the shape of a cycle only against its phase."""
    is_real_series = np.ndim(spec.mean) == 0 and np.isrealobj(spec.mean)
    return "true_times" in spec.findings and is_real_series and len(spec.basis.frequency) > 0


def _leading_mode(spec: Spectrum, field: Field | None) -> Iterator[str]:
    """Draw the mode of the heaviest oscillator, if it is known."""
    values, shape = spec.oscillators.mode[0], spec.channel_shape
    if not np.isfinite(values).any():
        return
    title = f"Mode of the heaviest oscillator, at {spec.oscillators.frequency[0]:.5g}"
    points = None if field is None else _plane_of(field, shape[0])
    if points is not None and values.size > len(points):
        components = values.reshape(len(points), -1)
        largest = int(np.nansum(np.abs(components) ** 2, axis=0).argmax())
        values, title = components[:, largest], f"{title}: component {largest}"
    grid = shape if field is None and len(shape) == 2 else None
    has_phases = verdict_of(spec)["has_phases"]
    yield _image(_closed(mode_figure(values, title, grid, points, None, has_phases)), title)


def _plane_of(field: Field, count: int) -> Floats | None:
    """Return the x and y of a field's cells or points, if they all lie at one z."""
    mesh = field.mesh
    places = np.asarray(mesh.points if count == mesh.n_points else mesh.cell_centers().points)
    spans = np.ptp(places, axis=0)
    return places[:, :2] if len(places) == count and spans[2] <= 1e-6 * spans.max() else None


def _provenance(arguments: argparse.Namespace) -> Iterator[str]:
    yield f"<h2>How this was made</h2>\n<p>With koopspec {_text(build_info()['version'])}:</p>"
    yield f"<pre>{_text(shlex.join(['koopspec', *arguments.command_line]))}</pre>"
    yield "<p>The options in force, defaults included:</p>\n<dl>"
    for name, value in vars(arguments).items():
        if name not in _NOT_OPTIONS and value is not None and value is not False and value != []:
            shown = ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)
            yield f"<dt>{name.replace('_', '-')}</dt><dd>{_text(shown)}</dd>"
    yield "</dl>"


def _text(text: str) -> str:
    return html.escape(printable(text))


def _closed(figure: Figure) -> Figure:
    require("matplotlib.pyplot", "plot").close(figure)
    return figure


def _image(figure: Figure, description: str) -> str:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=_DOTS_PER_INCH)
    encoded = base64.b64encode(data.getvalue()).decode()
    return f'<img alt="{_text(description)}" src="data:image/png;base64,{encoded}">'
