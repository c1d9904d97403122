"""Show what each constant of cpp/src/detect/thresholds.hpp trades, as a Markdown table.

python bench/calibrate_verdict.py [--records 400] [THRESHOLD ...]

Each is halved and doubled in turn. A column of records without lines gives the share with a false
atom, and any other the share with every line found. The widths and heights of most trials do not
depend on the length, so the records are short. The last three columns are for `frequency_map` on
the grids of maps.py: the share of the true tunes that it finds to 1e-10, the share of the orbits
that it and the verdict agree to be regular or not, and its time over that of the verdict.
"""

import argparse
import re
import time
import zlib
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import maps
import numpy as np
import orbits
import trials
import true_times
from numpy.typing import NDArray
from timing import heading, row

import koopspec as ks
from koopspec._core import SampleView, analysis

HEADER = Path(__file__).resolve().parents[1] / "cpp/src/detect/thresholds.hpp"
COUNT = 2000
#: The scoreboard reports on another.
CALIBRATION_SEED = 0
#: Of the variance in atoms, as `regime` has it.
REGULAR_SHARE = 0.99


def harmonics(rng: np.random.Generator, count: int) -> trials.Trial:
    """The harmonics of a line, of which the last is found only by prediction."""
    lines = rng.uniform(0.05, 0.1) * np.arange(1, 5)
    amplitudes = np.sqrt(4 * np.array([1e4, 1e3, 1e2, 12]) / count)
    y = np.cos(2 * np.pi * np.outer(np.arange(count), lines)) @ amplitudes
    return trials.Trial(y + rng.standard_normal(count), tuple(lines))


def islands(rng: np.random.Generator, _: int) -> trials.Trial:
    """An orbit of period-5 islands, whose sidebands are too close for the search."""
    return trials.Trial(orbits.henon(0.4, rng.integers(256, 1100)).real, (0.2, 0.4))


@dataclass(frozen=True, kw_only=True)
class TimedTrial(trials.Trial):
    t: NDArray


def in_seasons(rng: np.random.Generator, _: int, lines: int, amplitude: float) -> TimedTrial:
    """Harmonics in red noise on 300 seasonal nights. Time is counted in mean steps."""
    days = true_times.stamps("seasonal", 300, rng)
    t = (days - days[0]) / np.mean(np.diff(days))
    frequencies = rng.uniform(0.15, 0.25) * np.arange(1, lines + 1)
    y = amplitude * np.cos(2 * np.pi * np.outer(t, frequencies)).sum(axis=1)
    y += true_times.noise(days, np.full(len(t), 0.5), True, rng)
    return TimedTrial(y, tuple(frequencies), t=t)


CASES = {
    "resonance 4": trials.WITHOUT_LINES["resonance 4 bins wide"],
    "diffusing 4": trials.WITHOUT_LINES["diffusing phase 4 bins wide"],
    "diffusing 2": trials.WITHOUT_LINES["diffusing phase 2 bins wide, unit noise"],
    "diffusing 0.5": trials.WITHOUT_LINES["diffusing phase 0.5 bins wide, unit noise"],
    "band-passed": trials.WITHOUT_LINES["band-passed noise 4 to 12 bins wide"],
    "S = 30": trials.WITH_LINES["white noise, S = 30"],
    "pair": trials.WITH_LINES["two lines 2 bins apart, S = 100"],
    "by a resonance": trials.WITH_LINES["3 bins from an equally strong resonance 1 bin wide"],
    "on a resonance": trials.WITH_LINES["on the peak of AR(2) at 0.99, S = 50"],
    "modulated": trials.WITH_LINES["amplitude varying at random by half"],
    "masked": trials.WITH_LINES["masked AR(1), S = 100, and no alias"],
    "harmonics": harmonics,
    "islands": islands,
    "seasons, noise": partial(in_seasons, lines=0, amplitude=0),
    "seasons, line": partial(in_seasons, lines=1, amplitude=0.6),
    "seasons, family": partial(in_seasons, lines=4, amplitude=0.4),
}


def in_use() -> dict[str, float]:
    """The fields of Thresholds, in their order."""
    fields = re.findall(r"^  double (\w+) = ([^;]+);", HEADER.read_text(), flags=re.MULTILINE)
    return {name: float(value) for name, value in fields}


def found_under(thresholds: dict[str, float], trial: trials.Trial) -> NDArray:
    table, t = np.array(list(thresholds.values())), getattr(trial, "t", np.empty(0))
    return analysis.frequencies_under(table, SampleView(trial.y), t)


def rates(thresholds: dict[str, float], cases: list[list[trials.Trial]]) -> list[str]:
    def outcome(trial: trials.Trial) -> bool:
        lines = found_under(thresholds, trial)
        return trial.is_passed_by(lines) if trial.lines else len(lines) > 0

    return [f"{np.mean([outcome(trial) for trial in case]):.1%}" for case in cases]


@cache
def judged_orbits() -> tuple[list[NDArray], NDArray, NDArray, float]:
    """The grids with time first, their true tunes, which are regular, and the verdict's time."""
    grids = [z.reshape(-1, z.shape[-1]).T for _, z, _ in maps.grids()]
    tunes = np.concatenate([tunes.ravel() for *_, tunes in maps.grids()])
    start = time.process_time()
    shares = [spec.atomic_fraction for z in grids for spec in ks.analyze_each(z, threads=1)]
    return grids, tunes, np.array(shares) >= REGULAR_SHARE, time.process_time() - start


def map_rates(thresholds: dict[str, float]) -> list[str]:
    grids, tunes, is_regular, seconds = judged_orbits()
    table, start = np.array(list(thresholds.values())), time.process_time()
    found, shares = np.hstack([analysis.map_under(table, SampleView(z)) for z in grids])
    return [
        f"{np.mean(maps.tune_error(found, tunes) < 1e-10):.1%}",
        f"{np.mean((shares >= REGULAR_SHARE) == is_regular):.1%}",
        f"{(time.process_time() - start) / seconds:.2f}",
    ]


def main() -> None:
    table = in_use()
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="THRESHOLD", help=", ".join(table))
    parser.add_argument("--records", type=int, default=400, help="records in each case")
    options = parser.parse_args()
    if unknown := set(options.names) - set(table):
        parser.error(f"no threshold is named {min(unknown)}")
    cases = []
    for name, draw in CASES.items():
        rng = np.random.default_rng([zlib.crc32(name.encode()), CALIBRATION_SEED])
        cases.append([draw(rng, COUNT) for _ in range(options.records)])

    heading("Change", *CASES, "map, tunes", "map, regimes", "map, time")
    row("none", *rates(table, cases), *map_rates(table))
    for name in options.names or table:
        for value in (table[name] / 2, table[name] * 2):
            changed = table | {name: value}
            row(f"{name} {table[name]:g} to {value:g}", *rates(changed, cases), *map_rates(changed))


if __name__ == "__main__":
    main()
