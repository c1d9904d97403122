"""Show what each constant of cpp/src/detect/thresholds.hpp trades, as a Markdown table.

python bench/calibrate_verdict.py [--records 400] [THRESHOLD ...]

The first five columns are shares of records with a false atom, and the others those with every line
found. The widths and heights of most trials do not depend on the length, so the records are short.
"""

import argparse
import zlib

import numpy as np
import orbits
import trials

from koopspec._core import SampleView, analysis

COUNT = 2000
#: The scoreboard reports on another.
CALIBRATION_SEED = 0


def harmonics(rng: np.random.Generator, count: int) -> trials.Trial:
    """The harmonics of a line, of which the last is found only by prediction."""
    lines = rng.uniform(0.05, 0.1) * np.arange(1, 5)
    amplitudes = np.sqrt(4 * np.array([1e4, 1e3, 1e2, 12]) / count)
    y = np.cos(2 * np.pi * np.outer(np.arange(count), lines)) @ amplitudes
    return trials.Trial(y + rng.standard_normal(count), tuple(lines))


def islands(rng: np.random.Generator, _: int) -> trials.Trial:
    """An orbit of period-5 islands, whose sidebands are too close for the search."""
    return trials.Trial(orbits.henon(0.4, rng.integers(256, 1100)).real, (0.2, 0.4))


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
    "least_over_leakage": (1.5, 6),
    "least_unfilled_contrast": (32, 90),
    "harmless_aliasing": (0.15, 0.6),
    "least_useful_height": (1, 6),
    "level_errors": (2, 4),
    "least_held_values": (2, 8),
    "most_inflation": (20, 200),
    "independent_share": (0.25, 0.75),
    "least_free_share": (0.3, 0.7),
    "crowded_spacing": (1, 1.5),
    "coupled_reach": (2, 5),
    "coupled_share": (0.01, 0.1),
    "prominent_contrast": (12, 50),
    "prominent_share": (0.01, 0.04),
    "predicted_share": (0.1, 0.5),
    "largest_predicted_error": (0.05, 0.2),
    "most_tying_loss": (1.5, 6),
    "most_rise": (1.5, 4),
    "most_left_by_hidden": (0.0001, 0.01),
    "least_crowd_share": (0.05, 0.2),
    "most_left_by_comb": (0.02, 0.1),
    "most_left_by_all_combs": (1e-05, 0.001),
    "least_harmonic_gain": (10, 100),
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
