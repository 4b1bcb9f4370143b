"""What calibrating the weights for missing markers does to a standard error.

Let a patient who stands for b have the influence g + e, where g is its regression on
the terms that were calibrated. The weights reproduce the total of g, so only e is
sampled, and the variance is the sum of b g^2 + b^2 e^2 (Deville and Sarndal 1992).
Weights taken as known would give that of b^2 (g + e)^2, which is too large.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from pylocpce._arrays import Array, Indices, Rows, restoring


@dataclass(frozen=True, eq=False)
class CalibratedWeights:
    """Each array has a row for each patient."""

    stands_for: Array  # b
    group: Indices  # each has its own weights, and so its own regression
    terms: Array  # times the patient's other weights
    per_residual: Array  # the patient's pull on the coefficients

    @classmethod
    def of(
        cls, n: int, parts: list[tuple[Indices, "CalibratedWeights"]]
    ) -> "CalibratedWeights":
        """From that of each group, at its rows among `n`."""
        width = max((part.terms.shape[1] for _, part in parts), default=1)
        terms, per_residual = np.zeros((2, n, width))
        whole = cls(np.ones(n), np.zeros(n, np.intp), terms, per_residual)
        for k, (rows, part) in enumerate(parts):
            own = slice(part.terms.shape[1])
            whole.stands_for[rows], whole.group[rows] = part.stands_for, k
            whole.terms[rows, own] = part.terms
            whole.per_residual[rows, own] = part.per_residual
        return whole

    def saved(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}

    def take(self, rows: Rows) -> "CalibratedWeights":
        return CalibratedWeights(
            **{name: each[rows] for name, each in self.saved().items()}
        )

    def allowed_for(self, blocks: Callable[[], Iterable[Array]]) -> Iterator[Array]:
        """`blocks()` yields the patients' weighted influences, in runs of rows."""
        b, (terms, pull) = self.stands_for[:, None], self._by_group
        coefficients = sum(pull[r].T @ (f / b[r]) for r, f in _with_rows(blocks()))
        factor = restoring((self.terms * self.per_residual).sum(axis=1))[:, None]
        for r, influence in _with_rows(blocks()):
            fitted = terms[r] @ coefficients
            yield np.sqrt(b[r]) * fitted + factor[r] * (influence - b[r] * fitted)

    @cached_property
    def _by_group(self) -> list[Any]:
        """With each group's terms in columns of their own."""
        from scipy import sparse

        n, width = self.terms.shape
        columns = (self.group[:, None] * width + np.arange(width)).ravel()
        return [
            sparse.csr_matrix((each.ravel(), columns, np.arange(n + 1) * width))
            for each in (self.terms, self.per_residual)
        ]


def _with_rows(blocks: Iterable[Array]) -> Iterator[tuple[slice, Array]]:
    start = 0
    for block in blocks:
        yield slice(start, start := start + len(block)), block
