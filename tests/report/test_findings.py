"""What the report says and writes, against the library's own results."""

import numpy as np
import pytest
from trials import STRATA, event_trial, fit_trial, trial

import pylocpce as pce
from pylocpce.errors import warn
from pylocpce.report import joint_verdict
from pylocpce.report.assembly import Report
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
    result = joint_verdict.headline({n: verdicts[n] for n in names}, [])
    return result.words, " ".join(result.paragraphs)


def test_verdicts_that_disagree_are_inconclusive_and_named(verdicts):
    words, text = headline(verdicts, "good", "direct")
    assert words == "Inconclusive: the analyses disagree"
    assert "supported for good; contradicted for direct" in text
    assert "For good alone" in joint_verdict.fragility("good", verdicts)


def test_one_reason_does_not_stand_for_another(verdicts):
    words, text = headline(verdicts, "direct", "reverse")
    assert words == "Contradicted" and "different reasons" in text
    assert (
        "direction=" not in text and "direction=-1" in headline(verdicts, "reverse")[1]
    )


def test_support_says_what_it_leaves_open(verdicts):
    words, text = headline(verdicts, "good")
    assert words == "Supported" and "This is not proof" in text


def test_a_kind_of_warning_is_given_once_whatever_its_counts():
    log = WarningLog()
    for count, copula in enumerate(["rho = 0", "rho = 0.5"]):
        with log.recording("the curve", copula):
            warn(f"{count} are thin.", kind="support")
            warn(f"Column {count} is odd.")
            warn("Always so.")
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
    assert "No control has M" in (tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize("ratios", [[2.0], [1.0, np.inf]])
def test_a_binary_marker_gets_its_strata_and_no_verdict(ratios, tmp_path):
    fit = fit_trial(binary_trial())
    report = Report(fit, ReportOptions(odds_ratio=ratios))
    expected = fit.sensitivity(odds_ratio=ratios).tidy()
    np.testing.assert_allclose(report.estimates()[INTERVAL], expected[INTERVAL])
    assert "No verdict" in report.headline.paragraphs[0]
    assert "appears to raise Y" in report.headline.paragraphs[0]
    report.write(tmp_path / "r.html")
    assert "only if treated" in (tmp_path / "r.html").read_text("utf-8")


def test_one_sided_noncompliance_needs_no_odds_ratio():
    fit = fit_trial(binary_trial().assign(M=lambda d: d["M"] * d["Z"]))
    table = Report(fit, ReportOptions()).estimates()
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
