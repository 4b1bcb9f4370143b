"""Whether the library that rpy2 loaded belongs to the R that it is about to start."""

import ctypes
import os
import sys
from pathlib import Path
from typing import Any

from pylocpce.errors import LearnerError, Notice

TWO_INSTALLATIONS = "two-installations-of-r"


def check_one_installation(openrlib: Any) -> None:
    """One R's library with another's home ends the process, now or in a fit."""
    loaded = _loaded_library(openrlib)
    if loaded is None or not openrlib.R_HOME:
        return
    own = Path(openrlib.R_HOME, "lib", loaded.name)
    if own.exists() and loaded.exists() and not own.samefile(loaded):
        text = (
            f"There are two installations of R: rpy2 is built for {str(loaded)!r}, but "
            f"R_HOME or the PATH leads to {openrlib.R_HOME!r}. Set R_HOME to "
            f"{str(loaded.resolve().parents[1])!r}, or reinstall rpy2 for the other."
        )
        raise LearnerError(Notice.of(TWO_INSTALLATIONS, text))


def _loaded_library(openrlib: Any) -> Path | None:
    if sys.platform == "win32":  # rpy2 loads it from R's home there
        return None
    ffi, system = openrlib.ffi, ctypes.CDLL(None)
    address = ffi.cast("uintptr_t", ffi.addressof(openrlib.rlib, "R_NilValue"))
    found = (ctypes.c_char_p * 4)()  # a Dl_info, whose first field is the file
    if hasattr(system, "dladdr"):
        system.dladdr(ctypes.c_void_p(int(address)), found)
    return Path(os.fsdecode(name)) if (name := found[0]) else None
