"""Examining the installation, and installing R packages."""

import subprocess

import pytest

from pylocpce.errors import LearnerError
from pylocpce.learners.doctor import examine, install_r_packages
from pylocpce._r_files import find_rscript

SUBJECTS = ["R", "R_HOME", "rpy2", "SuperLearner", "earth", "nnet", "rpart"]


@pytest.fixture
def profile(tmp_path, monkeypatch):
    """R's start-up file, for the child processes."""
    path = tmp_path / "profile.R"
    monkeypatch.setenv("R_PROFILE_USER", str(path))
    return path


@pytest.mark.r
def test_a_sound_installation():
    findings = examine()
    assert [finding.subject for finding in findings] == SUBJECTS
    assert all(finding.ok and not finding.fix for finding in findings)


def test_a_wrong_r_home(tmp_path, monkeypatch):
    monkeypatch.setenv("R_HOME", str(tmp_path))
    findings = examine()
    assert [finding.subject for finding in findings] == SUBJECTS
    assert all(not finding.ok and finding.fix for finding in findings)
    assert "Unset R_HOME" in findings[1].fix
    with pytest.raises(LearnerError, match="Unset R_HOME"):
        install_r_packages()


@pytest.mark.r
def test_an_r_that_dies_at_start_up(profile):
    profile.write_text('message("bad profile"); quit(status = 3)\n')
    r = examine()[0]
    assert not r.ok and "bad profile" in r.detail


@pytest.mark.r
def test_installs_only_what_is_missing(tmp_path, profile, capfd):
    source, shelf = tmp_path / "tiny", tmp_path / "src" / "contrib"
    for folder in (source, shelf, tmp_path / "library"):
        folder.mkdir(parents=True)
    (source / "NAMESPACE").touch()
    (source / "DESCRIPTION").write_text("Package: tiny\nVersion: 1.0\n")
    publish = (
        'tar("src/contrib/tiny_1.0.tar.gz", "tiny", "gzip");'
        'tools::write_PACKAGES("src/contrib")'
    )
    subprocess.run([find_rscript(), "-e", publish], cwd=tmp_path, check=True)
    profile.write_text(
        f'options(repos = "{tmp_path.as_uri()}")\n'
        f'.libPaths(c("{tmp_path.as_posix()}/library", .libPaths()))\n'
    )
    install_r_packages(["tiny"])
    assert "Installed: tiny\n" in capfd.readouterr().err
    install_r_packages(["tiny"])
    assert "already installed" in capfd.readouterr().err
    with pytest.raises(LearnerError, match="could not install"):
        install_r_packages(["absent"])
    with pytest.raises(LearnerError, match="not the name of an R package"):
        install_r_packages(["--version"])
