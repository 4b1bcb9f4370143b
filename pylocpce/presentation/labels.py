"""The study's outcome, arms and rows, named in the user's own terms."""

from pylocpce.data.study import Labels, RowCounts
from pylocpce.estimation.effects import Effect


def effect_name(labels: Labels, effect: Effect) -> str:
    if labels.event is None:
        return f"Effect on {labels.outcome}"
    name = "risk_difference" if effect.name == "difference" else effect.name
    return f"{name.replace('_', ' ').capitalize()}, {labels.outcome} = {labels.event}"


def arms(labels: Labels) -> str:
    return f"{labels.treatment} = {labels.treated} against {labels.control}"


def rows_used(counts: RowCounts) -> str:
    reasons = {
        "in other arms": counts.other_arms,
        "with zero or missing weight": counts.without_weight,
        "incomplete": counts.incomplete,
    }
    left_out = ", ".join(f"{count:,} {why}" for why, count in reasons.items() if count)
    return (
        f"{counts.used:,} of {counts.total:,} rows used; dropped: {left_out or 'none'}"
    )
