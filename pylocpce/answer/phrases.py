"""Small pieces of wording that an answer and its report share."""

from collections.abc import Sequence

from pylocpce.answer.options import AnalysisOptions


def listing(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def with_level(heading: str, options: AnalysisOptions) -> str:
    """The heading of a column of estimates with intervals."""
    return heading + f" ({100 * options.level:g}% interval)" * (options.se is not None)


def capitalized(text: str) -> str:
    return text[0].upper() + text[1:]


def learners(backend: str) -> str:
    return {
        "superlearner": "SuperLearner",
        "python": "an ensemble of Python learners",
        "linear": "linear and logistic regression",
    }.get(backend, "the learners given")


def as_heading(phrase: str) -> str:
    """A column's own name keeps its case."""
    return capitalized(phrase[4:]) if phrase.startswith("the ") else phrase
