"""Run vignettes, and write each as Markdown with its output and figures.

    .venv/bin/python scripts/render_vignettes.py vignettes/*.py

PYLOCPCE_QUICK=1 runs them at a small size; give --out then, to keep the full ones.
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


def cells(script: Path) -> Iterator[tuple[bool, str]]:
    """(is Markdown, text) for each cell of a percent-format script."""
    parts = re.split(r"^# %%(.*)\n", script.read_text(encoding="utf-8"), flags=re.M)
    for marker, text in zip(parts[1::2], parts[2::2]):
        prose = "markdown" in marker
        yield prose, (re.sub(r"^# ?", "", text, flags=re.M) if prose else text).strip()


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
    for prose, text in cells(script):
        if prose:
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
