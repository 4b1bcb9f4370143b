"""Which label is the treated arm, which the control, which the event or marker's 1."""

from collections.abc import Callable

import numpy as np

from pylocpce._arrays import Array
from pylocpce.data.columns import MARK_AS_CATEGORY, Column, as_text, parse_number
from pylocpce.data.names import fold, listing
from pylocpce.errors import DataError, warn

# Pairs of (no event, event) that need no `event=`. "Failure" and "success", or
# "negative" and "positive", are left out: trials count either as the event.
_PLAIN_OUTCOMES = [
    ("0", "1"),
    ("-1", "1"),
    ("false", "true"),
    ("f", "t"),
    ("no", "yes"),
    ("n", "y"),
    ("absent", "present"),
    ("no event", "event"),
]


def choose_arms(column: Column, treated: object, control: object) -> list[float]:
    """The column's values for the treated and for the control arm."""
    present = column.present()
    if len(present) < 2:
        found = f"only {_labels(column, present)}" if len(present) else "no values"
        raise DataError(
            f"The treatment {column.name!r} has {found}, so an arm is empty. The "
            "table needs both treated and control rows."
        )
    if treated is None and control is None:
        if not column.has_labels and present.tolist() in ([0, 1], [-1, 1]):
            return [present[1], present[0]]
    arms = {
        argument: _find_label(column, present, label, argument)
        for argument, label in (("treated", treated), ("control", control))
        if label is not None
    }
    if len(arms) == 1 and len(present) == 2:
        other = present[present != next(iter(arms.values()))][0]
        arms = {"treated": other, "control": other, **arms}
    if len(arms) < 2:
        raise DataError(
            f"The treatment {column.name!r} has the labels {_labels(column, present)}. "
            "Name the two arms to compare with treated= and control=."
        )
    if arms["treated"] == arms["control"]:
        raise DataError(
            f"treated={treated!r} and control={control!r} are the same arm of "
            f"{column.name!r}. Choose two of {_labels(column, present)}."
        )
    _refuse_near_twins(column, present, list(arms.values()))
    return [arms["treated"], arms["control"]]


def code_outcome(column: Column, event: object) -> tuple[Array, str | None]:
    """The outcome as numbers and, when it has two values, the label coded 1."""
    as_given, column = column, column.numeric_if_possible()
    few = one_or_two_values(column.values)
    if few is None:
        values = column.finite_numbers(
            "outcome", " A binary outcome must have exactly two labels."
        )
        if event is not None:
            raise DataError(
                f"event={event!r} is for a binary outcome, but {column.name!r} has "
                f"the values {_labels(column, column.present())}. Recode it to two "
                "values or leave event= out."
            )
        return values, None
    if len(few) == 1:
        raise DataError(
            f"The outcome {column.name!r} is {_labels(column, few)} in every row "
            "used, so there is no effect to estimate. Check the column."
        )
    if column.kind in ("number", "time"):
        column.finite_numbers("outcome")
    if event is not None:
        chosen = _find_label(column, few, event, "event")
    else:
        chosen, is_plain = _default_one(as_given, few)
        if not is_plain:
            warn(
                f"The outcome {column.name!r} has two values, so it is binary: "
                f"{column.label(chosen)!r} is taken as the event (1) and "
                f"{_labels(column, few[few != chosen])} as no event (0). Choose with "
                "event=."
            )
    return (column.values == chosen).astype(np.float64), column.label(chosen)


def one_or_two_values(values: Array) -> Array | None:
    """The distinct values in order, or None if there are more than two."""
    if len(set(values[:20].tolist())) > 2:
        return None
    low, high = values.min(), values.max()
    if ((values != low) & (values != high)).any():
        return None
    return np.unique([low, high])


def code_binary_marker(as_given: Column) -> tuple[Array, tuple[str, str]]:
    """A marker with two values as 0 and 1, and the labels of those."""
    column = as_given.numeric_if_possible()
    if column.kind in ("number", "time"):
        column.finite_numbers("intermediate")
    pair = column.present()
    one, is_plain = _default_one(as_given, pair)
    levels = column.label(pair[pair != one][0]), column.label(one)
    if not is_plain:
        warn(
            f"The intermediate {column.name!r} has two values, so it is binary: in "
            f"strata, 1 stands for {levels[1]!r} and 0 for {levels[0]!r}. Code it as 0 "
            "and 1 to choose."
        )
    return (column.values == one).astype(np.float64), levels


def _default_one(as_given: Column, pair: Array) -> tuple[float, bool]:
    """Which of two values to code as 1, and whether their labels leave no doubt."""
    column = as_given.numeric_if_possible()
    value_of = {fold(column.label(value)): value for value in pair}
    for no_event, event in _PLAIN_OUTCOMES:
        if set(value_of) == {no_event, event}:
            return float(value_of[event]), True
    declared_last = column.values[np.argmax(as_given.values)]
    return float(pair[1] if as_given.kind == "text" else declared_last), False


def _find_label(column: Column, present: Array, label: object, argument: str) -> float:
    text = as_text(label)
    labels = [column.label(value) for value in present]
    spellings: list[Callable[[str], object]] = [str, fold, _as_number]
    for spell in spellings:
        wanted = spell(text)
        found = [v for v, own in zip(present, labels) if spell(own) == wanted]
        if len(found) == 1:
            return float(found[0])
    raise DataError(
        f"{argument}={label!r} does not pick out one label of {column.name!r}. "
        f"Choose from {listing(labels)}."
    )


def _as_number(text: str) -> float:
    return {"false": 0.0, "true": 1.0}.get(fold(text), parse_number(text))


def _refuse_near_twins(column: Column, present: Array, arms: list[float]) -> None:
    """Categories "Drug" and "drug" must not pass for two arms, one set aside."""
    chosen = {fold(column.label(value)) for value in arms}
    for value in present:
        if value not in arms and fold(column.label(value)) in chosen:
            raise DataError(
                f"The treatment {column.name!r} has the category "
                f"{column.label(value)!r}, which differs from a chosen arm only in "
                "letter case. Merge or rename it, or give the column as plain text "
                f"(without {MARK_AS_CATEGORY})."
            )


def _labels(column: Column, values: Array) -> str:
    return listing([column.label(value) for value in values])
