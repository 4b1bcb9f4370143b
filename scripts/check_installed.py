"""Run the main job with an installed pylocpce; check-wheel.sh calls this."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import pylocpce as pce


def main() -> None:
    location = Path(pce.__file__).resolve().parent
    assert location.is_relative_to(Path(sys.prefix).resolve()), location

    fit = pce.fit(
        pce.datasets.actg175(), **pce.datasets.ACTG175_ROLES, learner="superlearner"
    )
    assert fit.backend == "superlearner", fit.backend

    surface = fit.surface(rho=0.5, bandwidth=pce.sd(0.25)).tidy()
    strata = surface[["m1", "m0"]]
    centre = surface.loc[(strata - strata.median()).abs().sum(axis=1).idxmin()]
    assert np.isfinite([centre["estimate"], centre["std_error"]]).all(), centre

    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder) / "report.html"
        fit.report(report, rho=0.5)
        assert "cd420" in report.read_text(encoding="utf-8")
    print(f"{location}: effect {centre['estimate']:.1f} at the central stratum")


if __name__ == "__main__":
    main()
