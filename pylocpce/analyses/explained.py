"""The proportion of the treatment's effect that runs through a marker."""

from dataclasses import dataclass

from pylocpce._spelling import argument
from pylocpce.analyses.fit_state import FitState
from pylocpce.analyses.surrogacy.carried import Interval
from pylocpce.analyses.surrogacy.headline import Answer, WrongSign
from pylocpce.errors import DataError, LearnerError, Notice, warn
from pylocpce.estimation.effects import DIFFERENCE
from pylocpce.estimation.mediation import LARGE_RATIO
from pylocpce.inference.direct_effect import DirectEffect, direct_effect
from pylocpce.inference.means import infer_average_effects
from pylocpce.inference.modelled import ErrorOptions, ModelledStudy
from pylocpce.inference.stacked import Estimate, Share
from pylocpce.nuisances.given_markers import Learning, from_nuisances

ASSUMPTIONS = (
    "The proportion explained is a mediation measure: the natural indirect effect over "
    "the total effect. It assumes that, given the covariates, marker and outcome have "
    "no unmeasured common cause and none that the treatment affects, and that the "
    "outcome under treatment at a set value of the marker is independent of the marker "
    "under control. The data cannot test these."
)


@dataclass(frozen=True, eq=False)
class Explained:
    """The total effect, and the natural direct effect that the marker leaves."""

    total: Estimate
    direct: Estimate

    @property
    def share(self) -> Share:
        return Share(self.total - self.direct, self.total)

    def answer(
        self,
        on_marker: Interval,
        level: float,
        at_least: float,
        direction: int,
        prognostic: float = 0.0,
    ) -> Answer:
        """The `prognostic` share of the indirect effect is counted as direct."""
        indirect = self.share.part * (1 - prognostic)
        share = Interval.of_row(Share(indirect, self.total).row(level))
        total = Interval.of_row(self.total.row(level))
        direct = Interval.of_row((self.total - indirect).row(level))
        wrong_sign: WrongSign | None = None
        if on_marker.sign * total.sign * direction < 0:
            wrong_sign = "on average"
        elif direct.sign * total.sign < 0:
            wrong_sign = "when unchanged"
        shown = bool(direct.sign)
        return Answer(
            share, on_marker, total, at_least, direction, shown, wrong_sign, True
        )


def explained(fit: FitState) -> Explained:
    """For a fit's own marker and average effect, on the scale of differences.

    It learns one more regression, of the arm on the covariates and the marker.
    """
    modelled = fit._modelled
    with modelled.analysing("estimating the proportion explained"):
        if "direct effect" not in modelled.made:
            learning, units = _learning(modelled), modelled.nuisances
            given = from_nuisances(learning, units)
            modelled.made["direct effect"] = direct_effect(
                modelled.study, units.propensity, given, learning.recipe.clip
            )
        found, total = modelled.made["direct effect"], total_effect(modelled)
        warn_of_poor_overlap(found, modelled.study.labels.intermediate)
    return Explained(total, found.effect)


def total_effect(modelled: ModelledStudy) -> Estimate:
    averages = infer_average_effects(modelled, ErrorOptions(), DIFFERENCE)
    return Estimate.of(averages.working[1], averages.error, 1)


def _learning(modelled: ModelledStudy) -> Learning:
    study, name = modelled.study, modelled.study.labels.intermediate
    reason = study.marker.no_average_effect
    if 0 not in study.marker.arms:
        reason = f"It needs the marker in both arms, and controls have no {name!r}."
    if reason:
        text = f"There is no proportion explained. {reason}"
        raise DataError(Notice.of("no-proportion-explained", text, column=name))
    try:
        recipe = modelled.refits.recipe()
    except LearnerError as error:
        text = (
            "The proportion explained needs one more regression, and the learner of "
            "this saved fit cannot run here. Fit the data again, with a "
            f"{argument('learner')} that can."
        )
        notice = Notice.of("no-proportion-explained", text, column=name)
        raise DataError(notice) from error
    return Learning.of(study, recipe, modelled.refits.seed)


def warn_of_poor_overlap(found: DirectEffect, marker: str) -> None:
    overlap = found.overlap
    if not overlap.is_poor and not found.bounded:
        return
    cut = f" {argument('clip')} cut the weights of {found.bounded:,} treated patients."
    warn(
        "poor-overlap-for-explained",
        f"The arms overlap poorly in {marker!r}: {overlap.controls_unmatched:.0%} of "
        f"controls have values over {LARGE_RATIO} times as likely under control as "
        "under treatment, and weighting the treated to resemble the controls leaves "
        f"{overlap.effective_share:.0%} of their effective size."
        f"{cut * bool(found.bounded)} The proportion explained then rests on a few "
        "patients or on extrapolation, and its interval may be too short.",
        column=marker,
        controls_unmatched=overlap.controls_unmatched,
        effective_share=overlap.effective_share,
    )
