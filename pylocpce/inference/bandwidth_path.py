"""How a result changes with the bandwidth. It describes, and chooses nothing."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pylocpce._arrays import Array
from pylocpce.inference.local_effects import SmoothedEffects, infer_local_effects
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.inference.result_warnings import bias_ratios
from pylocpce.inference.stability import halving_shift, probe_strata

_FACTORS = 2 ** (np.arange(-3, 3) / 2)


def bandwidth_path(modelled: ModelledStudy, effects: SmoothedEffects) -> pd.DataFrame:
    """Root mean squares over a few of the result's strata, at each bandwidth."""
    options = effects.options if effects.options.method else ErrorOptions()
    probes, target = probe_strata(effects), effects.target
    if not len(probes):
        probes = np.argsort(-np.nan_to_num(effects.estimator.total))[:1]
    rows = []
    for factor in _FACTORS:
        moved = replace(
            target,
            strata=target.strata.take(probes),
            bandwidth=factor * target.bandwidth,
        )
        each = infer_local_effects(modelled, moved, options)
        shift = halving_shift(modelled, each, np.arange(len(probes)))
        rows.append(
            {
                "bandwidth": moved.bandwidth,
                "std_error": _root_mean_square(each.std_error),
                "bias_ratio": _root_mean_square(bias_ratios(each)),
                "drift_ratio": _root_mean_square(shift.size / each.std_error),
                "drift_p_value": shift.p_values.min(),
                "chosen": factor == 1,
            }
        )
    return pd.DataFrame(rows)


def _root_mean_square(values: Array) -> float:
    values = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(values**2))) if len(values) else np.nan
