"""The atoms and their modes as an xarray Dataset."""

from __future__ import annotations

from typing import Any

import numpy as np

from koopspec._input.channels import Layout
from koopspec._result.decomposition import Decomposition
from koopspec._result.units import frequency_unit, period_unit
from koopspec._support.extras import require

_FIGURES = ("weight", "amplitude", "phase", "frequency_std", "weight_std", "p_value")


def as_dataset(spec: Decomposition, layout: Layout | None) -> Any:
    """Lay the modes out as the snapshots were. Without a layout, their axes get plain names."""
    if layout is None:
        shape = spec.channel_shape
        names = ["channel"] if len(shape) == 1 else [f"axis_{i}" for i in range(len(shape))]
        is_named = len(shape) == 1 and len(spec.names) == shape[0]
        layout = Layout(
            dict(zip(names, shape, strict=True)), {"channel": list(spec.names)} if is_named else {}
        )
    atoms, sizes = spec.atoms, tuple(layout.sizes.values())
    mode = atoms.mode.reshape(len(atoms), *sizes)
    mean = np.reshape(spec.mean, sizes)
    unit = {"units": spec.value_unit} if spec.value_unit else {}
    means = (
        {"mean_real": mean.real, "mean_imag": mean.imag}
        if np.iscomplexobj(mean)
        else {"mean": mean}
    )
    variables: dict[str, Any] = {
        "mode_real": (("atom", *layout.sizes), mode.real.copy(), unit),
        "mode_imag": (("atom", *layout.sizes), mode.imag.copy(), unit),
        **{name: (tuple(layout.sizes), values, unit) for name, values in means.items()},
    }
    variables |= {name: ("atom", getattr(atoms, name).copy()) for name in _FIGURES}
    coordinates = {
        "frequency": ("atom", atoms.frequency.copy(), {"units": frequency_unit(spec._labels)}),
        "period": ("atom", atoms.period.copy(), {"units": period_unit(spec._labels)}),
    }
    if taken := {"atom", *variables, *coordinates} & {*layout.sizes, *layout.coordinates}:
        raise ValueError(
            f"the record has a dimension or coordinate called {taken.pop()!r}, which the result "
            "needs; rename it before the analysis"
        )
    return require("xarray", "io").Dataset(variables, {**coordinates, **layout.coordinates})
