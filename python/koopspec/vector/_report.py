"""The printed and the notebook form of the results on vector observables."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Sequence

from .._result.table import Table
from .._support.wording import printable

_LINE_WIDTH = 96


class Page:
    """Gives a result its printed and its notebook form, from a title, tables and notes."""

    def _page(self) -> tuple[str, list[tuple[str, Table]], Sequence[str]]:
        raise NotImplementedError

    def __repr__(self) -> str:
        title, tables, notes = self._page()
        shown = [f"{name}\n{textwrap.indent(t.as_text(), '  ')}" for name, t in tables if t.length]
        lines = [
            textwrap.fill(f"Note: {printable(note)}", _LINE_WIDTH, subsequent_indent="  ")
            for note in notes
        ]
        return "\n\n".join(filter(None, [title, *shown, "\n".join(lines)]))

    def _repr_html_(self) -> str:
        title, tables, notes = self._page()
        parts = [f"<p><strong>{html.escape(title)}</strong></p>"]
        parts += [f"<p>{html.escape(name)}</p>{t.as_html()}" for name, t in tables if t.length]
        parts += [f"<p><em>Note:</em> {html.escape(note)}</p>" for note in notes]
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def page_html(page: Page) -> str:
    """Return the notebook form, for other packages."""
    return page._repr_html_()
