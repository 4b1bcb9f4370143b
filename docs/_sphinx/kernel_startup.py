"""Run by each vignette's kernel, to keep progress and file names out of the pages."""

import io
import sys
import warnings

warnings.showwarning = lambda text, kind, *_, **__: print(f"{kind.__name__}: {text}\n")
sys.stderr = io.StringIO()
