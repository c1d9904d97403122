"""The log of LAMMPS, in which the tables of several runs stand among commands and reports."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import partial

from .._support.note import Note
from ._cells import decode
from ._columns import Column
from ._description import Chunks, Description, named, whole_text


@dataclass
class _Run:
    names: list[str]
    #: The length of a step, if the log has stated it.
    timestep: float | None
    #: The rows, by the index of their line.
    rows: dict[int, bytes] = field(default_factory=dict)

    def cells(self, line: int) -> dict[str, bytes]:
        return dict(zip(self.names, self.rows[line].split(), strict=True))

    def step(self, line: int) -> float:
        return float(self.cells(line).get("Step", 0))


def _runs(lines: list[bytes]) -> list[_Run]:
    runs: list[_Run] = []
    timestep, is_open = None, False
    # A last line without its end may be cut anywhere.
    for i, line in enumerate(lines[:-1]):
        if is_open and re.fullmatch(rb" *-?\d\S*( +[-+\dni]\S*)+ *", line):
            if len(line.split()) == len(runs[-1].names):
                runs[-1].rows[i] = line
        elif stated := re.match(rb"\s*(?:timestep\s|Time step +:)\s*(\d*\.?\d+(?:e-?\d+)?)", line):
            timestep = float(stated[1])
        elif re.fullmatch(rb" *Step( +[A-Za-z]\S*)+ *", line) or (
            re.match(rb" *[A-Za-z]", line) and re.match(rb"Per MPI rank|Memory usage", lines[i - 1])
        ):
            names, is_open = decode(line).split(), True
            runs.append(_Run(names, timestep))
        elif line.startswith(b"Loop time"):
            is_open = False
    return [run for run in runs if run.rows]


def _last_stage(runs: list[_Run], append: bool, notes: list[str]) -> list[_Run]:
    """Return the last runs that keep one clock: no reset of the count, and one length of step."""
    # A "run 0" only prints the state, and so ends nothing.
    moving = [run for run in runs if len(run.rows) > 1] or runs
    kept = moving[-1:]
    is_timed = all("Time" in run.names for run in moving)
    for run in reversed(moving[:-1]):
        if run.timestep != kept[0].timestep and not is_timed:
            cause = "the timestep changes there; to join the runs, add time to thermo_style"
        elif run.step(max(run.rows)) > kept[0].step(min(kept[0].rows)) and not append:
            cause = "the step is reset there; to take the runs in turn, pass append=True (--append)"
        else:
            kept.insert(0, run)
            continue
        text = f"The runs before line {min(kept[0].rows)} were left out, as {cause}."
        notes.append(Note("rows_skipped", text))
        break
    return kept


def describe_log(head: bytes) -> Description:
    """Keep the rows of the runs, under all the names that any of them has."""
    names: list[str] = []
    notes: list[str] = []
    clock: list[str] = []

    def rewrite(chunks: Chunks, append: bool = False) -> Chunks:
        log = whole_text(chunks, "the log", "keep only the run to analyse")
        runs = _last_stage(_runs(log.split(b"\n")), append, notes)
        if re.search(rb"\n(-{8,} Step |keywords: )", log):
            fault = "thermo_style multi and yaml are not read; use one or custom"
            if not runs:
                raise ValueError(fault)
            notes.append(Note("rows_skipped", f"Some runs were left out, as {fault}."))
        # Only some of the runs may have printed the time.
        clock.append("Time" if all("Time" in run.names for run in runs) else "Step")
        names.extend(dict.fromkeys(name for run in runs for name in run.names))
        written = 0
        for run in runs:
            for i, row in run.rows.items():
                if run.names != names:
                    cells = run.cells(i)
                    row = b" ".join(cells.get(name, b"nan") for name in names)
                yield b"\n" * (i - written) + row + b"\n"
                written = i + 1

    def label(columns: list[Column]) -> None:
        named(names)(columns)
        for column in columns:
            # The head of a long log may not reach the run that has this column.
            column.kind = "number" if column.kind == "gap" else column.kind
            column.is_time = column.name in clock

    appended = partial(rewrite, append=True)
    return Description(rewrite, label, " ", rewrite_appended=appended, notes=notes)
