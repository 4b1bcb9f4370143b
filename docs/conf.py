"""Sphinx's settings. The source folder is the repository's root, so that a relative
link works in the repository and on the site alike:

    make docs
"""

import os
import sys
from pathlib import Path

DOCS = Path(__file__).parent
IMPORTED_FROM = [str(DOCS.parent), str(DOCS / "_sphinx")]
sys.path[:0] = IMPORTED_FROM

from pylocpce import __version__  # noqa: E402

project = "pylocpce"
author = copyright = "The pylocpce developers"
release = __version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "command_help",
    "vignette_notebooks",
]
root_doc = "docs/index"
include_patterns = ["docs/**", "vignettes/*.py", "CHANGELOG.md", "CONTRIBUTING.md"]
exclude_patterns = [".*", "build", "docs/conf.py", "docs/_sphinx", "**/__pycache__"]
myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # it would turn the -- of a flag into a dash

templates_path = ["_sphinx/templates"]
default_role = "literal"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
# Some file systems cannot tell pylocpce.fit from pylocpce.Fit.
autosummary_filename_map = {"pylocpce.Fit": "pylocpce.Fit-class"}

nb_custom_formats = {".py": "vignette_notebooks.read"}
nb_execution_mode = "force"
nb_execution_in_temp = True  # the vignettes write files
nb_execution_timeout = 1800
nb_execution_show_tb = True
nb_merge_streams = True
os.environ["PYTHONSTARTUP"] = str(DOCS / "_sphinx" / "kernel_startup.py")
os.environ["PYTHONPATH"] = str(DOCS.parent)

# One file draws all the mathematics. The site has its own copy, to work offline.
MATHJAX = Path(sys.prefix, "lib", "mathjax", "es5", "tex-svg.js")
if not MATHJAX.exists():
    MATHJAX = Path(sys.prefix, "Library", MATHJAX.relative_to(sys.prefix))  # Windows
mathjax_path = MATHJAX.name

html_theme = "pydata_sphinx_theme"
html_title = f"pylocpce {release}"
html_static_path = ["_sphinx/static", str(MATHJAX)]
html_extra_path = ["_sphinx/root"]
html_css_files = ["manual.css"]
html_show_sourcelink = False
html_sidebars = {root_doc: []}
html_context = {"default_mode": "light"}  # the figures are drawn on white
html_theme_options = {
    "header_links_before_dropdown": 6,
    "navbar_align": "left",
    "navbar_end": [],
    "secondary_sidebar_items": [],  # so that 88 columns of output fit
}
