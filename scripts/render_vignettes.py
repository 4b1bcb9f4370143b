"""Run vignettes, and write each as Markdown with its output and figures.

    .venv/bin/python scripts/render_vignettes.py vignettes/*.py

A vignette is a script of cells. `# %%` starts code, and `# %% [markdown]` prose in
comments. `# %% [quick]` starts a cell that the page does not show, best put last. It
says how the tests shrink the analysis, with one change to a comment line:

    # %% [quick]
    # design.sample(2000 -> design.sample(300
    # n_boot=100 -> n_boot=3

With PYLOCPCE_QUICK=1 the text before ` -> ` is replaced by the text after it, wherever
it stands in the code; if it stands nowhere, the run fails. Give --out then, to keep
the full-size pages.
"""

import argparse
import contextlib
import io
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import matplotlib

from pylocpce import LocPCEWarning


def cells(script: Path) -> Iterator[tuple[str, str]]:
    """The kind ("code", "markdown" or "quick") and the text of each cell."""
    parts = re.split(r"^# %%(.*)\n", script.read_text(encoding="utf-8"), flags=re.M)
    for marker, text in zip(parts[1::2], parts[2::2]):
        kind = next((k for k in ("markdown", "quick") if f"[{k}]" in marker), "code")
        if kind != "code":
            text = re.sub(r"^# ?", "", text, flags=re.M)
        yield kind, text.strip()


def shown_cells(script: Path, quick: bool = False) -> list[tuple[str, str]]:
    """The cells of the page; if `quick`, with the script's [quick] changes made."""
    shown = [(kind, text) for kind, text in cells(script) if kind != "quick"]
    changes = [text for kind, text in cells(script) if quick and kind == "quick"]
    for line in filter(None, "\n".join(changes).splitlines()):
        old, arrow, new = line.partition(" -> ")
        if not (arrow and any(old in text for kind, text in shown if kind == "code")):
            raise SystemExit(
                f"{script.name}: the [quick] line {line!r} changes nothing. Write it "
                "as `old -> new`, with `old` as it stands in the code."
            )
        shown = [(k, t.replace(old, new) if k == "code" else t) for k, t in shown]
    return shown


def run_cell(code: str, namespace: dict[str, object]) -> str:
    """What the cell printed, with our warnings where they came."""
    printed = io.StringIO()
    with contextlib.redirect_stdout(printed), warnings.catch_warnings():
        warnings.simplefilter("always", LocPCEWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}")
        exec(code, namespace)
    return printed.getvalue().rstrip()


def render(script: Path, out: Path) -> None:
    from matplotlib import pyplot

    namespace: dict[str, object] = {}
    blocks, count = [f"<!-- Rendered from {script.name}: edit that file. -->"], 0
    (out / "figures").mkdir(parents=True, exist_ok=True)
    for kind, text in shown_cells(script, bool(os.environ.get("PYLOCPCE_QUICK"))):
        if kind == "markdown":
            blocks.append(text)
            continue
        blocks.append(f"```python\n{text}\n```")
        if printed := run_cell(text, namespace):
            blocks.append(f"```text\n{printed}\n```")
        for number in pyplot.get_fignums():
            count += 1
            name = f"figures/{script.stem}-{count}.png"
            pyplot.figure(number).savefig(out / name, dpi=80)
            blocks.append(f"![Figure {count}]({name})")
        pyplot.close("all")
    (out / f"{script.stem}.md").write_text("\n\n".join(blocks) + "\n", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scripts", nargs="+", type=lambda name: Path(name).resolve())
    parser.add_argument("--out", type=lambda name: Path(name).resolve())
    arguments = parser.parse_args()
    matplotlib.use("Agg")
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)  # the vignettes write files
        for script in arguments.scripts:
            render(script, arguments.out or script.parent)


if __name__ == "__main__":
    main()
