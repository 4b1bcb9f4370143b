"""conftest.py skips a test whose tool is missing, unless the tool is required."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

SUITE = """
import conftest
import pytest

conftest.PROBLEM_BY_MARKER.update(r=lambda: None, browser=lambda: "No browser here.")

@pytest.mark.browser
def test_tool_is_missing(): ...

@pytest.mark.r
def test_skips_itself():
    pytest.skip("No such R package.")

def test_unmarked():
    pytest.skip("Not about R.")
"""


@pytest.mark.parametrize(
    "required, status, summary",
    [("", 0, "3 skipped"), ("r,browser", 1, "1 failed, 1 skipped, 1 error")],
)
def test_a_required_tool_turns_skips_into_failures(tmp_path, required, status, summary):
    shutil.copy(Path(__file__).with_name("conftest.py"), tmp_path)
    (tmp_path / "pytest.ini").write_text("[pytest]\nmarkers =\n r\n browser\n")
    (tmp_path / "test_suite.py").write_text(SUITE)
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-rs"],
        cwd=tmp_path,
        env={**os.environ, "PYLOCPCE_REQUIRE": required, "PYTEST_ADDOPTS": ""},
        capture_output=True,
        text=True,
    )
    assert run.returncode == status, run.stdout
    assert summary in run.stdout
    assert "No browser here." in run.stdout and "No such R package." in run.stdout
