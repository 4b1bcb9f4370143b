"""The vignettes run, at a small size, and the manual's links lead somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SCRIPTS = sorted((ROOT / "vignettes").glob("*.py"))
NEED_R = ("2_actg175", "4_superlearner")


def shrunk(script):
    """The script, with the `# old -> new` lines of its last cell carried out."""
    code, _, changes = script.partition("# %% [quick]\n")
    for change in changes.strip().splitlines():
        old, new = change.removeprefix("# ").split(" -> ")
        assert old in code, f"The [quick] line {change!r} changes nothing."
        code = code.replace(old, new)
    return code


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(s, id=s.stem, marks=[pytest.mark.r] * (s.stem in NEED_R))
        for s in SCRIPTS
    ],
)
def test_a_vignette_runs_at_a_small_size(script, tmp_path):
    small = tmp_path / script.name
    small.write_text(shrunk(script.read_text("utf-8")), "utf-8")
    done = subprocess.run(
        [sys.executable, small],
        cwd=tmp_path,  # the vignettes write files
        env={**os.environ, "MPLBACKEND": "Agg", "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr


def test_a_quick_line_that_changes_nothing_is_noticed():
    assert shrunk("n = 90\n# %% [quick]\n# 90 -> 3\n") == "n = 3\n"
    with pytest.raises(AssertionError, match="changes nothing"):
        shrunk("n = 80\n# %% [quick]\n# 90 -> 3\n")


def test_links_in_the_manual_lead_somewhere():
    pages = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *SCRIPTS]
    broken = [
        (page.name, target)
        for page in pages
        for target in re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text("utf-8"))
        if not (page.parent / target).exists()
    ]
    assert not broken
