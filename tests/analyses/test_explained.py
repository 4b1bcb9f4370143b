"""The proportion explained, against a literal version of its formula."""

import numpy as np
import pytest
import statsmodels.api as sm

import pylocpce as pce
from trials import analyze_trial, trial

pytestmark = pytest.mark.usefixtures("quiet")


def literal(x, z, m, y):
    """Tchetgen Tchetgen and Shpitser's, with least squares and logistic regression."""
    base, both = sm.add_constant(x), sm.add_constant(np.column_stack([x, m]))

    def fitted(values, terms, rows):
        return terms @ np.linalg.lstsq(terms[rows], values[rows], rcond=None)[0]

    pi, q = (sm.Logit(z, terms).fit(disp=0).predict() for terms in (base, both))
    mu = fitted(y, both, z == 1)
    eta, r = fitted(mu, base, z == 0), (1 - q) * pi / (q * (1 - pi))
    psi = eta + z * r * (y - mu) / pi + (1 - z) * (mu - eta) / (1 - pi)
    y1, y0 = fitted(y, base, z == 1), fitted(y, base, z == 0)
    y1, y0 = y1 + z * (y - y1) / pi, y0 + (1 - z) * (y - y0) / (1 - pi)
    share = (y1 - psi).mean() / (y1 - y0).mean()
    influence = (y1 - psi - share * (y1 - y0)) / (y1 - y0).mean()
    return share, influence.std() / np.sqrt(len(z))


@pytest.mark.parametrize("cuts", [None, [0.2], [-0.3, 0.6]])
def test_it_agrees_with_the_formula_for_each_kind_of_marker(cuts):
    data = trial(4000)
    marker = data["M"] + 0.4 * data["Z"]
    marker = marker if cuts is None else np.digitize(marker, cuts)
    noise = np.random.default_rng(1).standard_normal(4000)
    data = data.assign(M=marker, Y=data["X"] + marker + 0.4 * data["Z"] + noise)
    options = dict(odds_ratio=2) if cuts == [0.2] else dict(rho=0, m1=[0], m0=[0])
    found = analyze_trial(data, **options).explained
    share, error = literal(*(data[name].to_numpy(float) for name in "XZMY"))
    assert found.estimate == pytest.approx(share, abs=error / 5)
    assert (found.conf_high - found.conf_low) / 3.92 == pytest.approx(error, rel=0.1)


def test_it_agrees_with_the_mediation_analysis(actg_fit):
    from pylocpce.analyses.explained import explained

    row = actg_fit.mediation().tidy().iloc[3]
    found = explained(actg_fit).share.row(0.95)
    assert found["estimate"] == pytest.approx(row["estimate"], abs=row["std_error"] / 3)


def test_a_saved_fit_whose_learner_cannot_run_says_so(tmp_path):
    from sklearn.linear_model import Ridge

    fit = pce.fit(
        trial(), "Z", "M", "Y", ["X"], learner="linear", outcome_model=Ridge(), folds=2
    )
    fit.save(tmp_path / "fit.pce")
    page = pce.load(tmp_path / "fit.pce").report(tmp_path / "r.html", rho=0)
    assert "needs one more regression" in page.read_text("utf-8")
