"""The predicted and the measured error of the operator approximation, as a Markdown table."""

import numpy as np
from timing import heading, row

import koopspec as ks

SAMPLES = 100_000
PARTITIONS = ("optimal", "equal-mass", "uniform")


def main() -> None:
    heading("Observable", "K", *(f'`"{name}"`' for name in PARTITIONS))
    for name, y in [
        ("Cat map, f₁", ks.systems.cat_map_observable(ks.systems.cat_map(SAMPLES))),
        ("Lorenz, x₃", ks.systems.lorenz(SAMPLES)[:, 2]),
    ]:
        spec = ks.analyze(y)
        for cells in (16, 64, 256):
            errors = []
            for partition in PARTITIONS:
                operator = ks.KoopmanApproximation(spec, cells, partition)
                miss = operator.apply(y)[:-1] - y[1:]
                measured = np.sqrt(np.nanmean(abs(miss) ** 2)) / y.std()
                errors.append(f"{operator.error:#.3g}, {measured:#.3g}")
            row(name, str(cells), *errors)


if __name__ == "__main__":
    main()
