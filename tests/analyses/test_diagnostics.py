import numpy as np
import pytest
from scipy import stats

import pylocpce as pce
from pylocpce.errors import collect_warnings
from trials import fit_trial, trial

NOISE = np.random.default_rng(1).standard_normal(800)


def test_actg175_passes_as_in_the_paper(actg_fit):
    result = actg_fit.diagnostics()
    patients = result.patients()
    assert result.tidy()["passed"].all() and not result.warnings
    distance = stats.kstest(patients["normal_score"], "norm").statistic
    assert result.tidy()["value"][0] == pytest.approx(distance)
    assert np.corrcoef(patients["fitted"], patients["fitted_other"])[0, 1] > 0.9
    assert result.overlap()["patients"].tolist() == [324, 316]
    assert result.support()["supported"].all()


@pytest.mark.parametrize(
    "check, intermediate",
    [
        ("shape", lambda d: np.exp(NOISE)),
        ("mean", lambda d: d["X"] ** 2 + NOISE),
        ("spread", lambda d: NOISE * (1 + 2 * d["Z"])),
        ("heaping", lambda d: d["M"].clip(upper=1.2)),
    ],
)
def test_a_bad_score_model_warns(check, intermediate):
    fit = fit_trial(trial(800).assign(M=intermediate))
    with pytest.warns(pce.LocPCEWarning, match="score model fits badly") as caught:
        checks = fit.diagnostics(compare="linear").tidy().set_index("check")
    assert not checks["passed"][check] and checks["remedy"][check] in str(
        caught[0].message
    )


def test_the_remedy_clears_the_warning():
    data = trial(800).assign(M=lambda d: np.exp(d["M"]))
    result = fit_trial(data, score_model=pce.LogNormalScore()).diagnostics(
        compare="linear"
    )
    assert result.tidy()["passed"].all()


def test_an_ensemble_is_set_beside_the_linear_fit():
    data = trial()
    result = fit_trial(data, learner="python").diagnostics()
    linear = fit_trial(data).diagnostics(compare="linear").patients()
    np.testing.assert_allclose(result.patients()["fitted_other"], linear["fitted"])
    assert set(result.learner_weights()["nuisance"]) == {"propensity", "outcome"}


def test_the_comparisons_warnings_are_not_put_on_the_fit():
    data = trial()
    data = data.assign(Y=data["M"] > 0.2)
    with collect_warnings():
        fit = fit_trial(data, learner="python")
        unasked, asked = fit.diagnostics(), fit.diagnostics(compare="linear")
    assert not [note for note in unasked.warnings if note.code == "separation"]
    separated = [note for note in asked.warnings if note.code == "separation"]
    assert separated and all("made for comparison" in note for note in separated)


def test_a_rating_scale_is_no_heap_but_a_value_that_stands_out_is():
    data = trial(2000).assign(M=lambda d: np.round(3 * d["M"]))
    with collect_warnings():
        scale, heaped = (
            fit_trial(each).diagnostics().tidy().set_index("check")["passed"]["heaping"]
            for each in (data, data.assign(M=data["M"].mask(data.index % 6 == 0, 5)))
        )
    assert data["M"].value_counts(normalize=True).max() > 0.1
    assert scale and not heaped
