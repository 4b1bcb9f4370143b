"""What the report says and writes, against the library's own results."""

import warnings

import numpy as np
import pytest
from trials import STRATA, event_trial, fit_trial, trial

import pylocpce as pce
from pylocpce.errors import warn
from pylocpce.report.assembly import Report
from pylocpce.report.joint_verdict import JointVerdict
from pylocpce.report.options import ReportOptions
from pylocpce.report.warning_log import WarningLog

pytestmark = pytest.mark.usefixtures("quiet")

GUARDED = dict(debias=True, robust=True)
INTERVAL = ["estimate", "conf_low", "conf_high"]


def surrogate_fit(slope=1.0, direct=0.0):
    data = trial(600)
    noise = np.random.default_rng(1).standard_normal(600)
    return fit_trial(data.assign(Y=slope * data["M"] + direct * data["Z"] + noise))


def vaccine_trial():
    data = event_trial()
    return data.assign(M=data["M"].where(data["Z"] == 1))


def binary_trial():
    return trial(600).assign(M=lambda d: (d["M"] > 0.2).astype(int))


@pytest.fixture(scope="module")
def verdicts():
    fits = dict(
        good=surrogate_fit(), direct=surrogate_fit(direct=2), reverse=surrogate_fit(-1)
    )
    with pce.errors.collect_warnings():
        return {
            name: fit.surrogacy(np.linspace(-1, 1, 5), rho=0)
            for name, fit in fits.items()
        }


def headline(verdicts, *names):
    result = JointVerdict({n: verdicts[n] for n in names}, names[0]).headline()
    return result.words, " ".join(result.paragraphs)


def percentages(share):
    return f"{share.estimate:.0%} ({share.conf_low:.0%} to {share.conf_high:.0%})"


def test_verdicts_that_disagree_are_all_named(verdicts):
    words, text = headline(verdicts, "good", "direct")
    assert words.endswith(": contradicted or supported, depending on an assumption")
    assert "supported for good; contradicted for direct" in text
    shares = [verdicts[name].carried.estimate for name in ("direct", "good")]
    assert "the estimate is {:.0%} to {:.0%}".format(*shares) in text


def test_one_reason_does_not_stand_for_another(verdicts):
    words, text = headline(verdicts, "direct", "reverse")
    assert words.endswith(": contradicted as a surrogate")
    assert "different reasons" in text and "direction=" not in text
    assert "direction=-1" in headline(verdicts, "reverse")[1]


def test_the_headline_leads_with_the_share(verdicts):
    share = percentages(verdicts["good"].carried)
    assert headline(verdicts, "good")[0] == (
        f"The marker carries {share} of the effect: supported as a surrogate"
    )


def test_carrying_most_does_not_look_like_carrying_little(verdicts):
    data = trial(2000)
    noise = 0.2 * np.random.default_rng(1).standard_normal(2000)
    fit = fit_trial(data.assign(Y=data["M"] + 0.1 * data["Z"] + noise))
    most, little = (
        JointVerdict({"rho = 0": verdict}, "rho = 0").headline()
        for verdict in (fit.surrogacy([-1, 0, 1], rho=0), verdicts["direct"])
    )
    for each in (most, little):
        assert each.words.endswith("contradicted as a full surrogate")
    assert (most.tone, little.tone) == ("partial", "contradicted")
    assert most.gauge.estimate == pytest.approx(0.4 / 0.5, abs=0.05)


def test_the_first_screens_numbers_are_those_of_the_calls():
    fit = surrogate_fit()
    report = Report(fit, ReportOptions(rho=0.3, at_least=0.95))
    verdict, numbers = fit.surrogacy(rho=0.3, at_least=0.95), report.numbers()
    rows = numbers.set_index("quantity")
    assert rows.loc["conclusion", "conclusion"] == verdict.conclusion == "unconfirmed"
    for name in ("carried", "direct"):
        assert rows.loc[name, INTERVAL].to_dict() == vars(getattr(verdict, name))
    np.testing.assert_allclose(
        numbers[INTERVAL][:2], fit.average_effects().tidy()[INTERVAL]
    )
    curve = fit.curve(rows.loc["curve", "change"].tolist(), rho=0.3, **GUARDED).tidy()
    np.testing.assert_allclose(rows.loc["curve", INTERVAL], curve[INTERVAL])
    needed = f"about {rows.loc['patients_to_settle', 'estimate']:,.0f} patients"
    for text in (report.summary(), verdict.summary()):
        assert needed in " ".join(text.split())


@pytest.mark.parametrize(
    "options, expected",
    [
        ({}, []),
        (dict(m1=[-1.5, 0, 1.5], m0=[-4, -1.5, 0]), ["debias=True", "lack support"]),
        (dict(strata=[(1.5, -1), (4, -4)]), ["debias=True", "lack support"]),
    ],
)
def test_only_what_was_asked_for_is_warned_of(options, expected):
    report = Report(surrogate_fit(), ReportOptions(rho=0.5, **options))
    table, given = report.estimates(), " ".join(report.warnings())
    assert (table["bias"].abs() > table["std_error"] / 2)[table["supported"]].any()
    assert not table["supported"].all()
    assert all(text in given for text in expected)
    assert bool(given) == bool(expected)


def test_a_few_grades_get_the_remedy_and_no_surface(tmp_path):
    data = trial(600).assign(M=lambda d: np.digitize(d["M"], [-0.3, 0.6]))
    report = Report(fit_trial(data), ReportOptions(rho=0))
    assert "too few grades" in report.headline.words
    assert "Cut it in two" in report.headline.paragraphs[0]
    assert not report.estimates()[["supported", "verdict_supported"]].any(axis=None)
    report.write(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "Why there is no curve" in page and "in each stratum" not in page


def test_a_kind_of_warning_is_given_once_whatever_its_counts():
    log = WarningLog()
    for count, copula in enumerate(["rho = 0", "rho = 0.5"]):
        with log.recording("the curve", copula):
            warn("too-little-data", f"{count} are thin.")
            warn("far-values", f"Column {count} is odd.")
            warn("heavy-tails", "Always so.")
    assert log.messages() == [
        "In the curve (rho = 0): 0 are thin. This warning also arises in the curve "
        "(rho = 0.5).",
        "Column 0 is odd.",
        "Always so.",
        "Column 1 is odd.",
    ]


def test_the_table_holds_both_estimators_and_each_warning_once():
    fit, strata = fit_trial(), [*STRATA, (4, -4)]
    report = Report(fit, ReportOptions(strata=strata, rho=[0.5, 1], reliability=0.9))
    table = report.estimates()
    at_half, at_one = table[table["rho"] == 0.5], table[table["rho"] == 1]
    plain = fit.estimate(strata, rho=0.5).tidy()
    guarded = fit.sensitivity(strata, rho=0.5, reliability=0.9, **GUARDED).tidy()
    np.testing.assert_allclose(at_half[INTERVAL], plain[INTERVAL])
    np.testing.assert_allclose(
        at_half[[f"verdict_{n}" for n in INTERVAL]], guarded[INTERVAL]
    )
    assert at_one["verdict_estimate"].isna().all() and not table["robust"].any()
    assert sum("lack support" in message for message in report.warnings()) == 1


def test_a_flexible_score_model_needs_no_bootstrap_when_robust():
    fit = fit_trial(score_model=pce.FlexibleScore("linear"))
    report = Report(fit, ReportOptions(strata=STRATA, rho=0, **GUARDED))
    table = report.estimates()
    assert table["estimate"].equals(table["verdict_estimate"]) and table["robust"].all()
    assert not any("bootstrap" in message for message in report.warnings())


def test_a_vaccine_trial_gets_its_curve_and_no_verdict(tmp_path):
    fit, options = fit_trial(vaccine_trial()), dict(effect="vaccine_efficacy")
    report = Report(fit, ReportOptions(m1=[1.0, 0.5, 0.0], **options))
    curve = fit.curve([1.0, 0.5, 0.0], **options, **GUARDED)
    np.testing.assert_allclose(report.estimates()[INTERVAL], curve.tidy()[INTERVAL])
    (text,), rise = (
        report.headline.paragraphs,
        curve.contrast([1, 0, -1])["estimate"][0],
    )
    assert "no verdict" in text
    assert float(text.split("differ by ")[1].split()[0]) == pytest.approx(
        rise, abs=0.05
    )
    report.write(tmp_path / "r.html")
    assert "No control has the marker" in (tmp_path / "r.html").read_text("utf-8")


def test_a_vaccines_thin_limit_is_drawn_without_a_warning(tmp_path):
    data, rng = trial(900), np.random.default_rng(1)
    data = data.assign(
        Y=rng.exponential(np.exp(-data["M"])),
        S=(rng.random(900) < 0.8).astype(int),
        M=data["M"].where(data["Z"] == 1).clip(lower=-0.5),
    )
    report = Report(
        fit_trial(data, outcome=pce.Survival("Y", "S", 0.1)), ReportOptions()
    )
    assert not report.estimates()["supported"][0]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        report.write(tmp_path / "r.html")


def responders(flip=False):
    """The marker is a perfect surrogate, and the treatment makes it far more likely."""
    rng = np.random.default_rng(0)
    data = trial(1000)
    marker = (data["M"] + 0.6 * data["Z"] > 0.5).astype(int)
    outcome = data["X"] + 2 * marker + rng.standard_normal(1000)
    return fit_trial(data.assign(M=1 - marker if flip else marker, Y=outcome))


@pytest.mark.parametrize("ratios", [[2.0], [1.0, np.inf]])
def test_a_binary_marker_gets_its_strata_and_the_verdict(ratios, tmp_path):
    fit = responders()
    report = Report(fit, ReportOptions(odds_ratio=ratios))
    expected = fit.sensitivity(odds_ratio=ratios).tidy()
    np.testing.assert_allclose(report.estimates()[INTERVAL], expected[INTERVAL])
    verdict = fit.surrogacy(odds_ratio=ratios[0])
    assert (
        f"{percentages(verdict.carried)} of the effect: supp" in report.headline.words
    )
    assert f"lost if {verdict.fragility:.0%}" in report.caveats.paragraphs[0]
    report.write(tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text("utf-8")
    assert "only if treated" in page and "Sensitivity to unrecorded traits" in page


def test_denied_monotonicity_gets_no_vote_and_warns_only_if_asked_for():
    lowered = responders(flip=True)
    report = Report(lowered, ReportOptions(direction=-1))
    assert report.headline.words == Report(responders(), ReportOptions()).headline.words
    assert "left out, as the data speak against it" in report.headline.paragraphs[1]
    assert not report.warnings() and report.estimates()["odds_ratio"].max() == 20
    asked = Report(lowered, ReportOptions(direction=-1, odds_ratio=[2, np.inf]))
    assert asked.headline.words == report.headline.words
    assert "against monotonicity" in " ".join(asked.warnings())


def test_monotonicity_gets_no_vote_if_it_leaves_no_one_changed():
    data = trial(600)
    marker = (data["M"] - 0.4 * data["Z"] > 0).astype(int)
    report = Report(fit_trial(data.assign(M=marker)), ReportOptions())
    assert "left out of the verdict" in report.headline.paragraphs[1]
    assert not report.warnings()


def test_one_sided_noncompliance_needs_no_odds_ratio():
    fit = fit_trial(binary_trial().assign(M=lambda d: d["M"] * d["Z"]))
    report = Report(fit, ReportOptions())
    assert percentages(fit.surrogacy().carried) in report.headline.words
    assert "odds ratio" not in " ".join(report.headline.paragraphs)
    table = report.estimates()
    expected = fit.estimate([(1, 0), (0, 0)]).tidy()
    columns = [*INTERVAL, "odds_ratio"]
    np.testing.assert_allclose(table[columns], expected[columns])


@pytest.mark.parametrize(
    "data, option",
    [
        (vaccine_trial, "rho"),
        (vaccine_trial, "reliability"),
        (binary_trial, "bandwidth"),
        (trial, "odds_ratio"),
    ],
)
def test_an_option_for_another_kind_of_marker_is_refused(data, option, tmp_path):
    with pytest.raises(pce.DataError, match=f"{option}="):
        fit_trial(data()).report(tmp_path / "r.html", **{option: 0.5})


def test_an_assay_limit_with_too_few_data_is_still_listed():
    data = vaccine_trial()
    limit = data["M"].nlargest(6).min()
    fit = fit_trial(data.assign(M=data["M"].clip(upper=limit)))
    text = " ".join(Report(fit, ReportOptions()).summary().split())
    assert f"too few data at the assay's limit ({limit:.4g})" in text
    assert f"{limit:.4g}, the assay's limit too few data" in text
