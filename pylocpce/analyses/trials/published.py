"""The comparisons of a table of published effects, each a trial of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pylocpce._arrays import Array
from pylocpce.analyses.trials.comparisons import NO_LABELS, Comparisons, Scale
from pylocpce.data.checks.published import check_trials, warn_if_mirrored
from pylocpce.data.published import ENDPOINTS, PublishedTable
from pylocpce.estimation.trial_likelihood import TrialEffects

# A convention. The errors of progression-free and overall survival reach the last.
USUAL_CORRELATIONS = (0.0, 0.3, 0.6, 0.9)


def from_published(
    table: PublishedTable, scales: list[str | None], assumed: list[float] | None
) -> dict[float | None, Comparisons]:
    """By the correlation of errors that is assumed where the table gives none.

    The usual ones take the sign of the estimates' own, which they could account for.
    """
    read = [table.effects(key, scale) for key, scale in zip(ENDPOINTS, scales)]
    estimates, errors = np.array(read).transpose(1, 2, 0)
    names, given = pd.DataFrame({"trial": table.names()}), table.correlations()
    check_trials(names["trial"].tolist(), estimates, errors)
    warn_if_mirrored(names["trial"].tolist(), estimates[:, 0])
    if (sizes := table.sizes()) is not None:
        names["n"] = sizes
    marker, outcome = (
        Scale(
            table.columns.get(key, f"the {key}"), "ratio" if scale == "ratio" else None
        )
        for key, scale in zip(ENDPOINTS, scales)
    )

    def trials(correlations: Array) -> list[TrialEffects]:
        return [
            TrialEffects(pair[None], np.outer(se, se) * [[1, r], [r, 1]])
            for pair, se, r in zip(estimates, errors, correlations)
        ]

    found = Comparisons(NO_LABELS, names, trials(np.nan_to_num(given)), marker, outcome)
    if not np.isnan(given).any():
        return {None: found}
    if assumed is None:
        sign = -1 if len(names) > 2 and found.naive()[0] < 0 else 1
        assumed = [sign * each + 0.0 for each in USUAL_CORRELATIONS]
    return {
        r: replace(found, trials=trials(np.nan_to_num(given, nan=r))) for r in assumed
    }
