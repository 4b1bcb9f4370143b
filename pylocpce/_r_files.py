"""Where R and the package's R scripts are; nothing here starts R."""

import os
import shutil
from pathlib import Path

INSTALL_R = "Install R (Debian: apt-get install r-base-dev) and put it on the PATH."


def r_script(name: str) -> Path:
    """A file of r/, which is inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).resolve().parent
    shipped = package / "r" / name
    return shipped if shipped.exists() else package.parent / "r" / name


def find_rscript() -> str | None:
    """The Rscript of the R that rpy2 would start: R_HOME's if set, else the PATH's."""
    home = os.environ.get("R_HOME")
    return shutil.which("Rscript", path=os.path.join(home, "bin") if home else None)


def install_command(*packages: str) -> str:
    """The shell command that installs SuperLearner and these R packages."""
    return " ".join(["pylocpce install-r", *packages])
