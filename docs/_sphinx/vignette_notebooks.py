"""Read each vignette's script as a notebook, and offer the executed one to download."""

from pathlib import Path

import jupytext
import nbformat
from docutils import nodes


def read(script):
    shown, _, _for_tests = script.partition("# %% [quick]\n")
    notebook = jupytext.reads(shown.rstrip(), "py:percent")
    notebook.metadata["kernelspec"] = dict(
        name="python3", display_name="Python 3", language="python"
    )
    return notebook


def offer_download(app, doctree, page):
    if not page.startswith("vignettes/"):
        return
    executed = Path(app.env.mystnb_config.output_folder, f"{page}.ipynb")
    offered = Path(app.outdir, f"{page}.ipynb")
    offered.parent.mkdir(exist_ok=True)
    notebook = nbformat.read(executed, 4)
    for cell in notebook.cells:
        # MyST-NB merges what a cell prints into the first piece, yet keeps the rest.
        pieces = [out for out in cell.get("outputs", []) if out.output_type == "stream"]
        for piece in pieces[1:]:
            cell.outputs.remove(piece)
    nbformat.write(notebook, offered)
    link = f'<p><a href="{offered.name}" download>Download this notebook</a></p>'
    doctree.next_node(nodes.section).insert(1, nodes.raw(text=link, format="html"))


def setup(app):
    app.connect("doctree-resolved", offer_download)
