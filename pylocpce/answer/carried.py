"""The share that goes with a change in the marker, under each dependence assumed."""

from collections.abc import Mapping

import pandas as pd

from pylocpce.analyses.surrogacy import sentences
from pylocpce.analyses.surrogacy.carried import Interval
from pylocpce.analyses.surrogacy.headline import (
    Answer,
    Conclusion,
    Kind,
    Names,
    is_bounded,
)
from pylocpce.analyses.surrogacy.result import Surrogacy
from pylocpce.answer.phrases import listing

IN_BRIEF: dict[Kind, str] = {
    "no effect on the outcome": "no effect to explain",
    "no effect on the marker": "no effect shown on the marker",
    "wrong sign": "an effect of the wrong sign",
    "most": "most of the effect",
    "most, not all": "most of the effect but not all",
    "less": "less than the share asked for",
    "part": "part of the effect",
    "imprecise": "too imprecise to say",
}


class CarriedShares:
    """Results are keyed by the name of the dependence, such as "rho = 0"."""

    def __init__(self, results: Mapping[str, Surrogacy], middle: str | None) -> None:
        """`middle` names the one that leads. It is None if none need be assumed."""
        self.results, self.middle = results, middle
        self.lead = results[middle or next(iter(results))]
        self.evidence = {name: each._evidence for name, each in results.items()}
        self.answer = self.lead._evidence.answer
        self.is_reversed = all(e.opposite_dominates for e in self.evidence.values())
        self._conclusions = sorted({each.conclusion for each in results.values()})

    @property
    def conclusion(self) -> Conclusion:
        """What holds under all of them."""
        if len(self._conclusions) == 1:
            return self._conclusions[0]
        follows = set(self._conclusions) == {"supported", "unconfirmed"}
        return "unconfirmed" if follows else "inconclusive"

    def by_prognostic_share(self) -> dict[float, Answer]:
        """Under the leading dependence alone, as it costs a second analysis."""
        moved = {share: each.answer for share, each in self.lead._at_shares.items()}
        return moved or {0.0: self.answer}

    def disagreement(self) -> list[str]:
        others: dict[Kind, list[str]] = {}
        for name, evidence in self.evidence.items():
            if evidence.answer.kind != self.answer.kind:
                others.setdefault(evidence.answer.kind, []).append(name)
        each = [f"{IN_BRIEF[kind]} for {listing(ns)}" for kind, ns in others.items()]
        text = f"That is for {self.middle}; the answer is {', and '.join(each)}."
        return [text] if each else []

    def assumed(self, dependence: str) -> list[str]:
        """`dependence` is "a correlation", or what stands for one."""
        if self.middle is None:
            return []
        text = (
            f"The share also assumes {dependence} between a patient's marker on and "
            f"off treatment ({self.middle})"
        )
        shares = [each.carried for each in self.results.values()]
        estimates = [round(100 * s.estimate) for s in shares if is_bounded(s)]
        if len(estimates) == len(shares) > 1:
            ends = sorted({min(estimates), max(estimates)})
            span = " to ".join(f"{end}%" for end in ends)
            text += f"; the {len(shares)} values tried give {span}"
        return [f"{text}."]

    def remarks(self) -> list[str]:
        evidence, patients = self.lead._evidence, self.lead._modelled.study.n
        found = [*sentences.to_settle(evidence, patients), *sentences.noise(evidence)]
        if (reliability := evidence.basis.reliability) < 1:
            found.append(
                "The share allows for error in measuring the marker (reliability "
                f"{reliability:g}), and the proportion explained does not."
            )
        return found

    def tests(self, names: Names) -> list[str]:
        """A paragraph on the tests in strata, for each dependence."""
        return [
            " ".join([f"For {each.basis.settings}:", *sentences.findings(each, names)])
            for each in self.evidence.values()
        ]

    def by_dependence(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "dependence": name,
                "conclusion": each.conclusion,
                "answer": IN_BRIEF[self.evidence[name].answer.kind],
                **interval_columns("carried", each.carried),
                **interval_columns("direct", each.direct),
                **interval_columns("slope", each.slope),
                "share_assessed": each.sufficiency.share_assessed,
                "share_expected_sign": each.sufficiency.share_one_sided,
                "share_opposite_sign": each.sufficiency.share_opposite,
            }
            for name, each in self.results.items()
        )

    def numbers(self) -> pd.DataFrame:
        """Its rows of `Analysis.tidy`."""
        every = " or ".join(self._conclusions)
        rows: list[dict[str, object]] = [
            dict(quantity="conclusion", link="all", conclusion=every)
        ]
        for name, result in self.results.items():
            evidence, patients = self.evidence[name], result._modelled.study.n
            found = {
                "carried": vars(result.carried),
                "direct": dict(vars(result.direct), effect="difference"),
                "patients_to_settle": dict(
                    estimate=sentences.patients_to_settle(evidence, patients)
                ),
            }
            if result is self.lead:
                found["fragility"] = dict(estimate=result.fragility)
            supported = not evidence.has_too_few_strata
            own = dict(link=name, conclusion=result.conclusion, supported=supported)
            rows += [dict(quantity=q, **own, **values) for q, values in found.items()]
        return pd.DataFrame(rows)


def interval_columns(name: str, interval: Interval) -> dict[str, float]:
    return {
        name: interval.estimate,
        f"{name}_low": interval.conf_low,
        f"{name}_high": interval.conf_high,
    }
