import numpy as np
import pytest
from scipy import stats

import pylocpce as pce
from pylocpce.datasets import SurrogateExample


def fit_example(name, n=1500, seed=0, flip=1, **changes):
    design = SurrogateExample(name, **changes)
    data = design.sample(n, seed)
    return pce.fit(
        data.assign(Y=flip * data["Y"]),
        **design.roles,
        learner="linear",
        score_model=pce.GaussianScore(by_arm=True),
    )


def test_a_perfect_surrogate_is_recognised():
    result = fit_example("P(i)").surrogacy(rho=0.25)
    assert result.sufficiency.one_sided and result.flatness.rejected
    assert 0.3 < result.sufficiency.share_one_sided < result.sufficiency.share_assessed
    rows = result.tidy()
    diagonal = rows[(rows["m1"] == rows["m0"]) & rows["supported"]]
    assert (
        result.necessity.margin
        == diagonal[["band_low", "band_high"]].abs().to_numpy().max()
    )
    assert result.necessity.rejected == (result.necessity.p_value <= 0.05)
    assert "principal ignorability" in " ".join(result.summary().split())


def test_shares_are_the_probabilities_of_the_cells():
    result = fit_example("P(ii)", n=20_000).surrogacy(np.linspace(-1, 1, 9), rho=0.25)
    law = stats.multivariate_normal([0, 0], [[1, 0.25], [0.25, 1]])
    edge = 1.125
    inside = (
        2 * law.cdf([edge, edge])
        - 2 * law.cdf([edge, -edge])
        - law.cdf([edge, edge])
        + law.cdf([-edge, -edge])
    )
    assert result.sufficiency.share_assessed == pytest.approx(inside, abs=0.01)


@pytest.mark.parametrize(
    "name, changes, error",
    [
        ("P(i)", dict(shift=1), lambda result: result.necessity.rejected),
        ("P(ii)", {}, lambda result: result.sufficiency.two_sided),
    ],
)
def test_false_findings_are_rare(name, changes, error, quiet):
    axis = np.linspace(-1, 1.5, 6)
    fits = (fit_example(name, 700, seed, **changes) for seed in range(40))
    # At a true rate of 7%, more than 8 of 40 has a chance of 0.1%.
    assert sum(error(fit.surrogacy(axis, rho=0.25)) for fit in fits) <= 8


def test_a_direct_effect_is_detected():
    result = fit_example("P(i)", direct_effect=0.6).surrogacy(rho=0.25)
    assert result.necessity.rejected
    assert "necessity is rejected" in " ".join(result.summary().split())
    assert "effect without change" in result.tidy()["finding"].tolist()


def test_direction_sets_the_expected_sign():
    fit = fit_example("P(i)", flip=-1)
    wrong, right = (fit.surrogacy(rho=0.25, direction=d) for d in (1, -1))
    assert wrong.sufficiency.two_sided and not wrong.sufficiency.one_sided
    assert wrong.conclusion == "contradicted" and "direction=-1" in wrong.summary()
    assert right.sufficiency.share_one_sided == wrong.sufficiency.share_opposite > 0


def test_without_support_nothing_is_claimed(quiet):
    result = fit_example("P(i)").surrogacy([40, 50], rho=0.25)
    assert np.isnan(
        [result.necessity.p_value, result.necessity.margin, result.flatness.p_value]
    ).all()
    assert not result.sufficiency.two_sided
    assert result.summary().count("cannot be assessed") == 2


def test_a_bad_score_model_is_named_in_the_summary(quiet):
    design = SurrogateExample("P(i)")
    models = dict(learner="linear", score_model=pce.GaussianScore())
    fit = pce.fit(design.sample(700), **design.roles, **models)
    assert "by_arm=True" in fit.surrogacy(rho=0.25).summary()


@pytest.mark.parametrize(
    "options", [dict(se=None), dict(direction=0), dict(m=[1])], ids=str
)
def test_bad_arguments_are_refused(options):
    with pytest.raises(pce.DataError, match=next(iter(options))):
        fit_example("P(i)", 300).surrogacy(rho=0.25, **options)


def test_a_correlation_that_would_take_minutes_is_refused_with_one_that_does_not():
    with pytest.raises(pce.DataError, match="rho=-0.99 or weaker"):
        fit_example("P(i)").surrogacy(rho=-0.999)
