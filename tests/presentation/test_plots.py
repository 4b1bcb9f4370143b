import numpy as np
import pytest
from matplotlib.figure import Figure
from trials import STRATA, event_trial, fit_trial, trial

import pylocpce as pce

pytestmark = pytest.mark.usefixtures("quiet")

AXIS = np.linspace(-1, 6, 8)


@pytest.fixture(scope="module")
def fit():
    data = trial().rename(columns={"M": "cost $a^$", "Y": "survival"})
    return fit_trial(data, intermediate="cost $a^$", outcome="survival")


def drawn(plot, *arguments, **axes_options):
    figure = Figure()
    ax = figure.add_subplot(**axes_options)
    assert plot(*arguments, ax=ax) is ax
    figure.draw_without_rendering()
    return ax


def test_the_heat_map_is_centred_masked_and_labelled(fit):
    surface = fit.surface(AXIS[::-1], AXIS[:5], rho=0.4, bandwidth=0.3)
    ax, rows = drawn(surface.plot), surface.tidy().sort_values(["m1", "m0"])
    mesh = ax.collections[0]
    cells = mesh.get_array().ravel()
    assert mesh.norm(0) == 0.5
    assert cells.mask.tolist() == (~rows["supported"]).tolist()
    np.testing.assert_allclose(cells.compressed(), rows["estimate"][rows["supported"]])
    assert ax.get_ylabel().startswith(r"cost \$a^\$ under treatment")
    assert ax.lines[0].get_xydata().tolist() == [[-1, -1], [3, 3]]


def test_a_ratio_is_centred_on_one():
    surface = fit_trial(event_trial()).surface(rho=0, effect="risk_ratio", debias=True)
    assert drawn(surface.plot).collections[0].norm(1) == 0.5


def test_a_slice_has_both_bands(fit):
    result = fit.surface(np.linspace(-1, 1, 9), 0.2, rho=0.4, bandwidth=0.3)
    ax, rows = drawn(result.plot), result.bands()
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in ax.collections]
    assert tops == pytest.approx([rows["band_high"].max(), rows["conf_high"].max()])
    assert "m0 = 0.2" in ax.get_xlabel() and "survival" in ax.get_ylabel()


def test_every_other_plot_draws_with_the_users_names(fit):
    estimates, diagnostics = fit.estimate(STRATA, rho=0.4), fit.diagnostics()
    surface = fit.surface(AXIS, AXIS, rho=0.4, se=None)
    axes = [
        drawn(estimates.plot),
        drawn(estimates.plot, "bandwidth"),
        drawn(surface.plot, "3d", projection="3d"),
        drawn(fit.surface([50, 60], [50, 60], rho=0).plot),
        drawn(fit.surrogacy(rho=0.4).plot),
        drawn(fit.sensitivity().plot),
        drawn(fit.sensitivity(rho=0, delta1=[0, 1]).plot),
        *(
            drawn(diagnostics.plot, kind)
            for kind in ("qq", "histogram", "residuals", "comparison", "support")
        ),
    ]
    for ax in axes:
        text = ax.get_xlabel() + ax.get_ylabel()
        assert "cost" in text or "survival" in text
    assert len(diagnostics.plot().axes) == 7  # six panels and a colour bar


def test_a_wrong_kind_is_refused(fit):
    with pytest.raises(pce.DataError, match="fit.surface"):
        fit.estimate(STRATA, rho=0).plot("heatmap")
    with pytest.raises(pce.DataError, match="projection"):
        drawn(fit.surface(rho=0).plot, "3d")


def test_results_print_as_text_and_as_escaped_html():
    fit = fit_trial(trial().rename(columns={"M": "<b>"}), intermediate="<b>")
    for result in (
        fit,
        fit.surface(rho=0),
        fit.surrogacy(rho=0),
        fit.sensitivity(),
        fit.project(rho=0),
        fit.diagnostics(),
    ):
        assert "<b>" in repr(result) and len(repr(result).splitlines()) < 40
        assert "&lt;b&gt;" in result._repr_html_() and "<b>" not in result._repr_html_()
