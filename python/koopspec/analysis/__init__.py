"""From samples or moments to a `Verdict`: the atoms, the sharp peaks and the continuum."""

from ._field_fit import Design, FrequencyFit, inverse
from ._from_moments import accumulator_verdict, analyze_moments, snapshot_verdict
from ._from_samples import channel_verdicts, samples_verdict, times_verdict
from ._settings import Settings, as_settings, with_known
from ._streamed import accumulate, default_order, solve_trend, trend_sums

__all__ = [
    "Design",
    "FrequencyFit",
    "Settings",
    "accumulate",
    "accumulator_verdict",
    "analyze_moments",
    "as_settings",
    "channel_verdicts",
    "default_order",
    "inverse",
    "samples_verdict",
    "snapshot_verdict",
    "solve_trend",
    "times_verdict",
    "trend_sums",
    "with_known",
]
