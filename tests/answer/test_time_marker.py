"""A time to progression as the marker, and the curves and hazard ratio of a time."""

import subprocess

import numpy as np
import pandas as pd
import pytest

import pylocpce as pce
from pylocpce._r_files import find_rscript
from trials import prose

pytestmark = pytest.mark.usefixtures("quiet")

SHARES = ["explained", "explained_by_survival", "added_by_marker"]
PFS, OS = pce.Survival("pfs", "pfs_event", 1), pce.Survival("os", "dead", 3)


def illness_and_death(n=1500, on_progression=0.4, on_death=1.0):
    rng = np.random.default_rng(0)
    z, x = rng.integers(0, 2, (2, n))
    progression = rng.exponential(1 / (0.6 * on_progression**z), n)
    early, after = (rng.exponential(1 / (r * on_death**z), n) for r in (0.08, 0.7))
    death = np.where(progression < early, progression + after, early)
    lost, first = rng.exponential(10, n), np.minimum(progression, death)
    times = dict(pfs=np.minimum(first, lost), os=np.minimum(death, lost))
    events = dict(pfs_event=1 * (first < lost), dead=1 * (death < lost))
    progressed = 1 * (progression < np.minimum(early, lost))
    return pd.DataFrame(dict(Z=z, X=x, **times, **events, progressed=progressed))


def analyze(data, marker=PFS, outcome=OS, covariates=("X",), **options):
    options = dict(learner="linear", progress=False) | options
    return pce.analyze(data, "Z", marker, outcome, covariates, **options)


def shares(analysis):
    rows = analysis.tidy().set_index("quantity")
    return rows.loc[SHARES, ["estimate", "conf_low", "conf_high"]]


@pytest.fixture(scope="module")
def perfect():
    with pce.errors.collect_warnings():
        return analyze(illness_and_death())


def test_without_censoring_or_covariates_it_is_a_sum_over_states():
    """With one time of progression, the marker has two states among the living."""
    data = illness_and_death(4000).query("dead == 1")
    data = data.assign(
        pfs=data["pfs"].mask(data["pfs"] <= 1, np.minimum(data["os"], 0.5))
    )
    state = np.where(data["os"] <= 1, "dead", np.where(data["pfs"] <= 1, "ill", "well"))
    died, treated = data["os"] <= 3, data["Z"] == 1

    def explained(states):
        risks = died[treated].groupby(states[treated]).mean()
        swapped = pd.Series(states[~treated]).map(risks).mean()
        return (died[treated].mean() - swapped) / (
            died[treated].mean() - died[~treated].mean()
        )

    both, alone = explained(state), explained(state == "dead")
    found = shares(analyze(data, covariates=()))["estimate"]
    assert found.tolist() == pytest.approx([both, alone, both - alone], abs=1e-6)


def test_a_useless_marker_adds_nothing_though_the_deaths_explain_much():
    data = illness_and_death(4000, on_progression=1, on_death=0.4)
    analysis = analyze(data, pce.Survival("pfs", "pfs_event", 2))
    found = shares(analysis)
    assert found["conf_low"]["explained"] > 0.4
    assert found["conf_high"]["added_by_marker"] < 0.1
    assert analysis.conclusion != "supported" and not prose(analysis).startswith("Most")


def test_death_may_be_part_of_the_markers_event_or_censor_it(perfect):
    other = analyze(illness_and_death(), pce.Survival("pfs", "progressed", 1))
    np.testing.assert_allclose(shares(other), shares(perfect))
    assert vars(other.carried) == pytest.approx(vars(perfect.carried))


def test_a_death_counts_though_progression_was_last_assessed_before_it(perfect):
    data = illness_and_death()
    early = (data["dead"] > data["progressed"]) & (data["os"] <= 1)
    data.loc[early, "pfs"] /= 2
    found = shares(analyze(data, pce.Survival("pfs", "progressed", 1)))
    assert early.sum() > 20
    np.testing.assert_allclose(found, shares(perfect))


def test_patients_whose_scans_stop_early_are_weighted_for():
    data = illness_and_death(6000)
    last_scan = np.random.default_rng(1).exponential(np.where(data["Z"], 1.5, 4))
    cut = data.assign(
        pfs=np.minimum(data["pfs"], last_scan),
        pfs_event=data["pfs_event"] * (data["pfs"] <= last_scan),
    )
    whole, found = analyze(data), analyze(cut)
    assert found.explained.estimate == pytest.approx(whole.explained.estimate, abs=0.07)
    on_outcome = [each.tidy()["estimate"][1] for each in (whole, found)]
    assert on_outcome[0] == pytest.approx(on_outcome[1], abs=0.003)


def test_the_headline_rests_on_what_the_marker_adds(perfect, tmp_path):
    added, text = shares(perfect).loc["added_by_marker"], prose(perfect)
    assert f"beyond survival to then: {added['estimate']:.0%}" in text
    assert "An early landmark understates a good marker" in text
    assert len(text.split()) <= 250 and "Hazard ratio" in text
    curve = perfect.by_landmark().set_index("landmark")
    assert curve["added_by_marker"][1] == added["estimate"]
    assert curve["explained"].is_monotonic_increasing and len(curve) >= 4
    assert [line.get_label() for line in perfect.plot().get_lines()][
        -1
    ] == "survival alone"
    page = perfect.report(tmp_path / "r.html").read_text("utf-8")
    assert "Principal strata at the landmark" in page and "pce.analyze(" in page


def test_a_landmark_that_no_control_outlives(tmp_path):
    data = illness_and_death().query("Z == 1 or os < 2.2 and dead == 1")
    analysis = analyze(data)
    curve = analysis.by_landmark().set_index("landmark")["explained"]
    assert curve.isna().tolist() == [False, False, False, True]
    assert "cannot be told" in analysis.report(tmp_path / "r.html").read_text("utf-8")
    late = pce.Survival("pfs", "pfs_event", 2.5)
    with pytest.raises(pce.DataError, match="'Z' = '0'.* 2.5, for 0 patients"):
        pce.compare(data, "Z", [late], OS, learner="linear", progress=False)


def test_a_comparison_shows_what_a_time_adds_beyond_survival(perfect):
    data, options = illness_and_death(), dict(learner="linear", progress=False)
    result = pce.compare(data, "Z", [PFS], OS, ["X"], **options)
    added = shares(perfect).loc["added_by_marker", "estimate"]
    assert "Beyond survival" in prose(result) and f" {added:.0%} (" in prose(result)
    lines = {line.get_label(): line for line in result.plot().get_lines()}
    assert lines["Beyond survival"].get_xdata() == pytest.approx([100 * added])


def test_the_strata_are_those_of_the_landmark_analysis(perfect):
    data = illness_and_death().assign(M=lambda d: d["pfs_event"] * (d["pfs"] <= 1))
    at_landmark = pce.Survival("os", "dead", 3, landmark=1)
    expected = analyze(data, "M", at_landmark)
    assert vars(perfect.carried) == pytest.approx(vars(expected.carried))


@pytest.mark.parametrize(
    "change, marker, outcome, message",
    [
        (
            dict(pfs=lambda d: d["pfs"] + 9 * (d.index == 4), dead=1, pfs_event=1),
            PFS,
            OS,
            "rows 5,",
        ),
        (dict(pfs_event=lambda d: d["pfs_event"] + 1), PFS, OS, "Code it as 1"),
        ({}, pce.Survival("pfs", "pfs_event"), OS, "needs a horizon"),
        ({}, pce.Survival("pfs", "pfs_event", 3), OS, "must come before"),
        ({}, pce.Survival("os", "dead", 1), OS, "not the outcome itself"),
        ({}, PFS, "os", "needs an outcome that is a time"),
        ({}, PFS, pce.Survival("os", "dead", 3, 1), "Leave the outcome's landmark"),
        ({}, "pfs", OS, r"equals the time 'os'.*pce\.Survival"),
    ],
)
def test_mistakes_are_refused(change, marker, outcome, message):
    with pytest.raises(pce.DataError, match=message):
        analyze(illness_and_death(300).assign(**change), marker, outcome)


def test_a_time_that_follow_up_cuts_short_is_warned_of():
    data = illness_and_death(300).assign(M=lambda d: 0.9 * d["pfs"])
    fit = pce.fit(data, "Z", "M", OS, learner="linear")
    assert "marker-is-a-time" in [each.code for each in fit.warnings]
    data["M"] = np.random.default_rng(0).normal(size=300)
    fit = pce.fit(data, "Z", "M", OS, learner="linear")
    assert "marker-is-a-time" not in [each.code for each in fit.warnings]


def test_a_saved_fit_keeps_the_whole_follow_up(perfect, tmp_path):
    perfect.fit.save(tmp_path / "fit.pce")
    page = pce.load(tmp_path / "fit.pce").report(tmp_path / "r.html").read_text("utf-8")
    ratio = perfect.tidy().set_index("quantity")["estimate"]["hazard_ratio"]
    assert "all 1,500 patients" in page and f"{ratio:.2f} (" in page


def in_r(code, folder):
    command = [find_rscript(), "-e", f"library(survival); {code}"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return pd.read_csv(folder / "out.csv")


@pytest.mark.r("survival")
def test_the_curves_and_the_hazard_ratio_are_those_of_r(tmp_path):
    data = illness_and_death(400).round(1).assign(site=np.arange(400) // 4)
    data = data.assign(W=1 + data["X"], M=np.arange(400) % 2).query("os > 0")
    data.to_csv(tmp_path / "d.csv")
    outcome = pce.Survival("os", "dead", 3, landmark=0.5)
    analysis = analyze(data, "M", outcome, weights="W", cluster="site")
    model = "Surv(os, dead) ~ Z, read.csv('d.csv'), weights = W"
    curves = in_r(
        f"s <- survfit({model}); write.csv(data.frame(s$time, s$surv), 'out.csv')",
        tmp_path,
    )
    ours = analysis.kaplan_meier().sort_values(["arm", "time"])
    np.testing.assert_allclose(
        ours[["time", "survival"]], curves.iloc[:, 1:], atol=1e-9
    )
    cox = in_r(
        f"write.csv(summary(coxph({model}, cluster = site))$coefficients, 'out.csv')",
        tmp_path,
    )
    row = analysis.tidy().set_index("quantity").loc["hazard_ratio"]
    assert row["estimate"] == pytest.approx(cox["exp(coef)"][0])
    reach = np.log(row["conf_high"] / row["estimate"])
    assert reach / 1.984 == pytest.approx(cox["robust se"][0], rel=1e-3)  # t on 99
    assert analysis.plot("survival").get_ylabel() == "Share without dead"


@pytest.mark.r("survival")
@pytest.mark.parametrize(
    "landmark, peer, error", [(365, 0.788, 0.226), (730, 0.888, 0.237)]
)
def test_the_colon_trial_agrees_with_surrogateoutcome(landmark, peer, error, tmp_path):
    long = in_r("write.csv(colon, 'out.csv')", tmp_path)
    analysis = pce.analyze(
        long,
        "rx",
        pce.Survival("time@1", "status@1", landmark),
        pce.Survival("time@2", "status@2", 1826, measure="rmst"),
        subject="id",
        visit="etype",
        treated="Lev+5FU",
        control="Obs",
    )
    assert analysis.explained.estimate == pytest.approx(peer, abs=error / 3)
    ratio = analysis.tidy().set_index("quantity")["estimate"]["hazard_ratio"]
    assert np.log(ratio) == pytest.approx(-0.37281, abs=1e-5)
