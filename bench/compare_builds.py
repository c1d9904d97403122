"""Compare the verdicts of two builds on the scoreboard's trials, the zoo and real records.

python bench/compare_builds.py record before.json [--records 100] [--data FOLDER] [ROW ...]
python bench/compare_builds.py compare before.json after.json

Run `record` once with each build on the path, and keep its files outside the repository.
"""

import argparse
import json
import time
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import trials
import zoo
from numpy.random import Generator
from scipy import stats

import koopspec as ks

#: A record, and whether a spectrum of it is right.
Case = tuple[Any, Callable[[ks.Spectrum], bool]]


def trial_case(draw: trials.Draw, rng: Generator) -> Case:
    trial = draw(rng, trials.length(rng))
    if not trial.lines:
        return trial.y, lambda spec: len(spec.atoms) == 0
    return trial.y, lambda spec: trial.is_passed_by(spec.atoms.frequency)


def zoo_case(kind: str, rng: Generator) -> Case:
    case = zoo.draw(kind, rng, round(1000 * 10 ** rng.random()))
    return case.y, partial(zoo.is_right, case)


def window_case(y: np.ndarray, rng: Generator) -> Case:
    """Real records have no answer here, but show what changed."""
    count = rng.integers(len(y) // 2, len(y) + 1)
    start = rng.integers(len(y) - count + 1)
    return y[start : start + count], lambda _: True


def rows(options: argparse.Namespace) -> Iterator[tuple[str, int, Callable[[Generator], Case]]]:
    for name, draw in (trials.WITHOUT_LINES | trials.MASKED | trials.WITH_LINES).items():
        yield name, options.records, partial(trial_case, draw)
    for kind in zoo.KINDS:
        yield f"zoo {kind}", options.records * 2 // 5, partial(zoo_case, kind)
    for path in sorted(options.data.iterdir()) if options.data else []:
        try:
            values = ks.read(path).values
        except ValueError:
            continue
        yield f"data {path.name}", options.records // 25, partial(window_case, values)


def record(options: argparse.Namespace) -> None:
    outcomes: dict[str, list] = {}
    for name, runs, draw in rows(options):
        if options.rows and not any(part in name for part in options.rows):
            continue
        for run in range(runs):
            y, is_right = draw(
                np.random.default_rng([zlib.crc32(name.encode()), options.seed, run])
            )
            start = time.process_time()
            spec = ks.analyze(y, threads=1)
            seconds = time.process_time() - start
            figures = np.r_[spec.atoms.frequency, spec.atoms.weight, spec.peaks.weight]
            outcome = [bool(is_right(spec)), seconds, zlib.crc32(figures.tobytes())]
            outcomes.setdefault(name, []).append(outcome)
    options.output.write_text(json.dumps(outcomes))


def compare(options: argparse.Namespace) -> None:
    """A row is worse if McNemar's test says so at the 1% level."""
    before, after = (json.loads(path.read_text()) for path in options.files)
    print(f"{'':58} right before, after  same bits   time")
    for name in filter(after.__contains__, before):
        old, new = np.array(list(zip(before[name], after[name], strict=False))).transpose(1, 2, 0)
        lost, won = np.sum(old[0] > new[0]), np.sum(old[0] < new[0])
        is_worse = lost > 0 and stats.binom.sf(lost - 1, lost + won, 0.5) < 0.01
        shares = f"{old[0].mean():12.1%} {new[0].mean():6.1%} {np.mean(old[2] == new[2]):10.0%}"
        print(f"{name:58} {shares} {new[1].sum() / old[1].sum():6.2f}", "WORSE" * int(is_worse))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    recording = commands.add_parser("record")
    recording.add_argument("output", type=Path)
    recording.add_argument("rows", nargs="*", metavar="ROW", help="a part of the name of a row")
    recording.add_argument("--records", type=int, default=100)
    recording.add_argument("--seed", type=int, default=0)
    recording.add_argument("--data", type=Path, help="the folder of third-party records")
    recording.set_defaults(run=record)
    comparing = commands.add_parser("compare")
    comparing.add_argument("files", type=Path, nargs=2)
    comparing.set_defaults(run=compare)
    options = parser.parse_args()
    options.run(options)


if __name__ == "__main__":
    main()
