"""Texts for the columns: from `labels=`, from the file, and in saved fits."""

import pytest
from click.testing import CliRunner

import pylocpce as pce
from pylocpce.cli import main

ROLES = dict(treatment="arms", intermediate="cd420", outcome="cd496", learner="linear")


def texts(fit, *columns):
    return [fit._modelled.study.labels.text(column) for column in columns]


def test_given_labels_override_the_files_and_are_saved(tmp_path):
    own = {"cd420": "CD4, week 20", "cd496": "CD4", "arms": "Arm", "wtkg": "Weight"}
    pce.datasets.actg175().to_stata(tmp_path / "t.dta", variable_labels=own)
    given = {"CD496": "CD4, week 96", "arms": ""}
    fit = pce.fit(tmp_path / "t.dta", **ROLES, covariates=["age"], labels=given)
    fit.save(tmp_path / "fit.pce")
    loaded = pce.load(tmp_path / "fit.pce")
    expected = ["CD4, week 20", "CD4, week 96", "arms", "age"]
    assert texts(loaded, "cd420", "cd496", "arms", "age") == expected
    assert loaded._modelled.study.labels == fit._modelled.study.labels
    assert "cd496" in loaded.average_effects().tidy().to_numpy()


@pytest.mark.parametrize(
    "labels, message",
    [
        ({"cd42": "CD4"}, "labels: there is no column 'cd42'. Did you mean"),
        ({"cd420": 20}, "give 'cd420' a text"),
        (["CD4"], "takes a dict"),
    ],
)
def test_bad_labels_are_refused(labels, message):
    with pytest.raises(pce.DataError, match=message):
        pce.fit(pce.datasets.actg175(), **ROLES, labels=labels)


def test_the_command_takes_labels(tmp_path):
    trial = pce.datasets.actg175().head(200).eval("cd420 = cd420 > cd40")
    trial.to_csv(tmp_path / "t.csv", index=False)
    command = ["analyze", str(tmp_path / "t.csv"), "--out", str(tmp_path)]
    command += [f"--{name}={value}" for name, value in ROLES.items()]
    done = CliRunner().invoke(main, [*command, "--label", "cd496"])
    assert done.exit_code == 2 and "COLUMN=TEXT" in done.output
    labels = ["--label", "cd496=CD4 (week = 96)", "--label", "arms=Arm"]
    assert CliRunner().invoke(main, command + labels).exit_code == 0
    fit = pce.load(tmp_path / "fit.pce")
    assert texts(fit, "cd496", "arms") == ["CD4 (week = 96)", "Arm"]
