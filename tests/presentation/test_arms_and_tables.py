import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from pylocpce.data.kinds.endpoints import FollowUp
from pylocpce.estimation.effects import DIFFERENCE
from pylocpce.presentation import arm_plots, plots, tables
from trials import fit_trial, trial


def test_kaplan_meier_by_hand_with_a_tie_and_a_weight():
    follow_up = FollowUp(np.array([1.0, 2, 2, 3]), np.array([1.0, 1, 0, 1]), 3, 0)
    times, risk = follow_up.incidence(follow_up.event, np.array([1.0, 1, 2, 1]))
    assert times.tolist() == [1, 2, 3]
    np.testing.assert_allclose(risk, [1 / 5, 1 - 4 / 5 * 3 / 4, 1])


def test_the_fifths_of_an_arm_are_those_of_pandas():
    data = trial(600).groupby("Z").head(200)
    ax = arm_plots.outcome_by_marker(
        fit_trial(data)._modelled.study, Figure().add_subplot()
    )
    treated = data[data["Z"] == 1]
    expected = treated.groupby(pd.qcut(treated["M"], 5, labels=False))[
        ["M", "Y"]
    ].mean()
    np.testing.assert_allclose(ax.lines[1].get_xydata(), expected)


def test_a_shared_scale_spans_the_supported_estimates_of_all():
    first = pd.DataFrame(dict(estimate=[1.0, 99.0], supported=[True, False]))
    second = pd.DataFrame(dict(estimate=[-3.0], supported=[True]))
    scale = plots.shared_scale([first, second], DIFFERENCE)
    assert (scale.vmin, scale.vmax) == (-3, 3)


def test_an_unsupported_row_shows_no_number():
    table = pd.DataFrame(
        dict(estimate=-0.001, conf_low=-0.2, conf_high=0.2, supported=[True, False])
    )
    assert tables.with_intervals(table) == ["0.00 (-0.20 to 0.20)", "too few data"]


def test_wide_columns_go_below_with_the_first_repeated():
    table = pd.DataFrame(dict(key=["k"], a=["aaaa"], b=["bbbb"]))
    assert tables.as_columns(table, 10) == "key  a\nk    aaaa\nkey  b\nk    bbbb"


@pytest.mark.parametrize("top", [5, 30, 52])
def test_each_bin_of_a_rating_scale_spans_as_many_of_its_values(top):
    values = np.arange(top + 1.0)
    counts, _ = np.histogram(values, arm_plots.bin_edges(values))
    assert counts.sum() == len(values) and len(set(counts[:-1])) == 1 and counts[-1]
