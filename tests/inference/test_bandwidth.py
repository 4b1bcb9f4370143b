"""The automatic bandwidth, its path, and the warning that it is too wide."""

import numpy as np
import pytest
from scipy import stats
from trials import STRATA, fit_trial, trial

pytestmark = pytest.mark.usefixtures("quiet")


@pytest.mark.parametrize("debias, constant, power", [(0, 1, -1 / 4), (1, 2.4, -1 / 5)])
def test_the_rule_is_a_fixed_rate_in_the_residual_spread(debias, constant, power):
    data = trial(1000)
    design = np.column_stack([np.ones(1000), data[["X", "Z"]]])
    residuals = data["M"] - design @ np.linalg.lstsq(design, data["M"], rcond=None)[0]
    spread = min(residuals.std(ddof=0), stats.iqr(residuals) / 1.349)
    for kernel, sd in (("gaussian", 1), ("box", 3**-0.5)):
        options = dict(rho=0.4, debias=bool(debias), kernel=kernel, se=None)
        ours = fit_trial(data).estimate(STRATA, **options).bandwidth
        assert ours == pytest.approx(constant * spread * 1000**power / sd, rel=0.005)


@pytest.mark.parametrize("debias", [False, True])
def test_a_typed_bandwidth_gives_the_same_result(debias):
    fit = fit_trial(trial().assign(Y=lambda d: d["Y"] + 2 * np.sin(4 * d["M"])))
    chosen = fit.estimate(STRATA, rho=0.4, debias=debias)
    typed = fit.estimate(STRATA, rho=0.4, debias=debias, bandwidth=chosen.bandwidth)
    assert typed.tidy().equals(chosen.tidy()) and typed.warnings == chosen.warnings
    assert fit_trial().estimate(STRATA, rho=-0.5, debias=debias).bandwidth == (
        chosen.bandwidth
    )


@pytest.mark.parametrize("debias", [False, True])
def test_a_bend_within_one_bandwidth_warns(debias):
    def warns(height):
        data = trial(2000)
        data["Y"] += height * data["Z"] * np.cos(6 * (data["M"] - 0.5))
        result = fit_trial(data).estimate(STRATA, rho=0.4, bandwidth=0.4, debias=debias)
        return any("Halving the bandwidth" in note for note in result.warnings)

    assert warns(1) and not warns(0)


def test_the_path_shows_other_bandwidths():
    fit = fit_trial(trial(1000))
    result = fit.estimate(STRATA, rho=0.4)
    path = result.bandwidth_path()
    assert path.loc[path["chosen"], "bandwidth"].tolist() == [result.bandwidth]
    assert path["std_error"].is_monotonic_decreasing
    widest = fit.estimate(STRATA, rho=0.4, bandwidth=path["bandwidth"].iloc[-1]).tidy()
    root_mean_square = np.sqrt(np.mean(widest["std_error"] ** 2))
    assert path["std_error"].iloc[-1] == pytest.approx(root_mean_square)
