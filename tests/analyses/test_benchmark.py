import numpy as np
import pandas as pd
import pytest
from trials import fit_actg, fit_trial

import pylocpce as pce

pytestmark = pytest.mark.usefixtures("quiet")


def known_shares(n=4000, **options):
    """Leaving out U raises the slope from 1 to 1.5; the other columns are noise."""
    rng = np.random.default_rng(0)
    u, x, own, rest = rng.standard_normal((4, n))
    z, site = rng.integers(0, 2, n), rng.choice(["a", "b", "c"], n)
    data = pd.DataFrame({"U": u, "U=b": x, "site": site, "Z": z, "M": u + own + z})
    data["Y"] = data["M"] + u + rest
    return fit_trial(data, covariates=["U", "U=b", "site"], **options)


def test_a_known_share_is_found_for_covariates_and_groups():
    fit = known_shares()
    rows = fit.benchmark(rho=0.5).tidy()
    assert rows["covariates"].tolist() == ["U", "U=b", "site"]
    assert rows["conf_low"][0] < 1 / 3 < rows["conf_high"][0] < 0.4
    assert rows["share"][1:].abs().max() < 0.005
    grouped = fit.benchmark({"all": ["U", "U=b", "site"]}, rho=0.5).tidy()
    assert grouped["share"][0] == pytest.approx(rows["share"][0], abs=0.005)


def test_workers_give_the_same_numbers():
    serial, parallel = (
        known_shares(400, n_jobs=jobs).benchmark(["U", ["U", "site"]], rho=0.5).tidy()
        for jobs in (1, 2)
    )
    assert serial["covariates"][1] == "U + site"
    pd.testing.assert_frame_equal(serial, parallel)


def test_baseline_cd4_is_the_difference_of_two_projections():
    with_it = fit_actg(covariates=[*pce.datasets.ACTG175_ROLES["covariates"], "cd40"])
    slopes = [
        fit.project(rho=0.5, robust=True, se=None).tidy()["estimate"] @ [0, 0.5, -0.5]
        for fit in (with_it, fit_actg())
    ]
    share = with_it.benchmark("cd40", rho=0.5).tidy()["share"][0]
    assert share == pytest.approx(1 - slopes[0] / slopes[1], abs=0.01)
    assert 0.12 < share < 0.25


def test_a_flat_slope_warns_and_unknown_names_are_refused():
    rng = np.random.default_rng(0)
    noise = pd.DataFrame(rng.standard_normal((200, 3)), columns=list("XMY"))
    fit = fit_trial(noise.assign(Z=np.arange(200) % 2))
    assert "unstable" in fit.benchmark(rho=0.5).warnings[0]
    with pytest.raises(pce.DataError, match="'age'.*add it to the covariates"):
        fit.benchmark(["age"], rho=0.5)
