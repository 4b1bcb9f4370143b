"""Run by each vignette's kernel, to keep the build's file names out of the pages."""

import warnings

warnings.formatwarning = lambda text, kind, *_, **__: f"{kind.__name__}: {text}\n"
