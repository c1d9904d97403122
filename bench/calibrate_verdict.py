"""Show what each threshold of the sharpness test trades, as a Markdown table.

python bench/calibrate_verdict.py [--records 400] [THRESHOLD ...]

The first five columns are shares of records with a false atom, and the others those with every line
found. The widths and heights of most trials do not depend on the length, so the records are short.
"""

import argparse
import zlib

import numpy as np
import trials

from koopspec._core import SampleView, analysis

COUNT = 2000
#: The scoreboard reports on another.
CALIBRATION_SEED = 0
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
}
#: A value on each side of the one in use.
ALTERNATIVES = {
    "pole_penalty": (2.5, 4.5),
    "line_penalty": (0, 2),
    "least_width": (0.5, 2),
    "least_rival_width": (1, 3),
    "least_steep_width": (3, 8),
    "background_width": (3, 100),
    "rival_handicap": (0, 2),
    "steep_handicap": (1, 5),
    "nugget_contrast": (100, 10_000),
    "decisive_contrast": (50, 300),
    "pedestal_errors": (1, 2.5),
}


def rates(thresholds: analysis.Thresholds, cases: list[list[trials.Trial]]) -> list[str]:
    def outcome(trial: trials.Trial) -> bool:
        lines = thresholds.frequencies_in(SampleView(trial.y))
        return trial.is_passed_by(lines) if trial.lines else len(lines) > 0

    return [f"{np.mean([outcome(trial) for trial in case]):.1%}" for case in cases]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*", metavar="THRESHOLD", help=", ".join(ALTERNATIVES))
    parser.add_argument("--records", type=int, default=400, help="records in each case")
    options = parser.parse_args()
    cases = []
    for name, draw in CASES.items():
        rng = np.random.default_rng([zlib.crc32(name.encode()), CALIBRATION_SEED])
        cases.append([draw(rng, COUNT) for _ in range(options.records)])

    def show(*cells: str) -> None:
        print("|", " | ".join(cells), "|", flush=True)

    show("Change", *CASES)
    show(*["---"] * (len(CASES) + 1))
    show("none", *rates(analysis.Thresholds(), cases))
    for name in options.names or ALTERNATIVES:
        for value in ALTERNATIVES[name]:
            thresholds = analysis.Thresholds()
            before = getattr(thresholds, name)
            setattr(thresholds, name, value)
            show(f"{name} {before:g} to {value:g}", *rates(thresholds, cases))


if __name__ == "__main__":
    main()
