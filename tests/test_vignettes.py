import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
RENDERER = ROOT / "scripts" / "render_vignettes.py"
SCRIPTS = sorted((ROOT / "vignettes").glob("*.py"))
NEED_R = ("2_actg175", "4_superlearner")


@pytest.mark.parametrize(
    "script",
    [
        pytest.param(s, id=s.stem, marks=[pytest.mark.r] * (s.stem in NEED_R))
        for s in SCRIPTS
    ],
)
def test_a_vignette_runs_at_a_small_size(script, tmp_path):
    done = subprocess.run(
        [sys.executable, RENDERER, script, "--out", tmp_path],
        env={**os.environ, "PYLOCPCE_QUICK": "1"},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    kept = (ROOT / "vignettes" / "figures").glob(f"{script.stem}-*")
    assert sorted(os.listdir(tmp_path / "figures")) == sorted(
        path.name for path in kept
    )


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_the_rendered_page_is_in_step_with_its_script(script):
    page = script.with_suffix(".md").read_text(encoding="utf-8")
    cells = runpy.run_path(str(RENDERER))["shown_cells"](script)
    assert not [text for _, text in cells if text not in page]


def test_the_quick_cell_is_hidden_and_changes_only_a_quick_run(tmp_path):
    script, shown = tmp_path / "a.py", runpy.run_path(str(RENDERER))["shown_cells"]
    script.write_text("# %% [markdown]\n# 90\n# %%\nn = 90\n# %% [quick]\n# 90 -> 3\n")
    assert shown(script) == [("markdown", "90"), ("code", "n = 90")]
    assert shown(script, quick=True) == [("markdown", "90"), ("code", "n = 3")]
    script.write_text(script.read_text().replace("n = 90", "n = 80"))
    with pytest.raises(SystemExit, match="changes nothing"):
        shown(script, quick=True)


def test_links_in_the_manual_lead_somewhere():
    pages = [
        ROOT / "README.md",
        *ROOT.glob("docs/**/*.md"),
        *ROOT.glob("vignettes/*.md"),
    ]
    broken = [
        (page.name, target)
        for page in pages
        for target in re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text("utf-8"))
        if not (page.parent / target).exists()
    ]
    assert not broken
