"""The paper's data generators, each with its true effect surface."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from pylocpce._arrays import Array
from pylocpce._spelling import as_given
from pylocpce.errors import DataError

SCENARIOS = ("111", "211", "112", "212", "121", "221", "122", "222")
PAPER_STRATA = ((0.0, 0.0), (0.0, 0.5), (1.0, 0.0), (0.5, 0.5), (0.5, 1.0), (1.0, 1.0))

_NOISE_SD = 0.5
_EXAMPLE_COVARIANCE = np.array([[1.0, 0.25], [0.25, 1.0]])


def _roles(*covariates: str) -> dict[str, Any]:
    return dict(
        treatment="Z", intermediate="M", outcome="Y", covariates=list(covariates)
    )


@dataclass(frozen=True)
class Scenario:
    """One of the eight designs of the paper's section 6.

    Parameters
    ----------
    name : str
        Its digits pick the propensity, the marker's distribution and the outcome. A 1
        is the form that the linear learner gets right, and a 2 is another.
    rho : float, optional
        The true correlation of the marker's two potential values.
    bend : callable, optional
        ``bend(m)`` is added to the treated outcome, to try models that miss a shape.

    Examples
    --------
    >>> design = Scenario("111")
    >>> list(design.sample(5, seed=0).columns)
    ['X1', 'X2', 'X3', 'Z', 'M', 'Y']
    >>> design.truth([(1, 0)]).round(6).tolist()
    [1.5]
    """

    name: str
    rho: float = 0.5
    bend: Callable[[Array], Array] | None = None

    def __post_init__(self) -> None:
        if self.name not in SCENARIOS:
            raise DataError(
                f"Unknown scenario {self.name!r}. Use one of {', '.join(SCENARIOS)}, "
                "as text."
            )
        if not -1 < self.rho < 1:
            raise DataError(
                f"{as_given('rho', self.rho)} must lie strictly between -1 and 1."
            )

    @property
    def roles(self) -> dict[str, Any]:
        """Column roles, for `pce.fit(data, **design.roles)`."""
        return _roles("X1", "X2", "X3")

    def sample(self, n: int, seed: int = 0) -> pd.DataFrame:
        """Draw a simulated trial.

        Parameters
        ----------
        n : int
            The number of patients.
        seed : int, default 0
            The same seed gives the same patients.

        Returns
        -------
        DataFrame
            The covariates, the arm Z, the marker M and the outcome Y.

        Examples
        --------
        >>> Scenario("111").sample(100).shape
        (100, 6)
        """
        rng = np.random.default_rng(seed)
        x1, x2, x3 = rng.standard_normal((3, n))
        log_odds = x2 + x3 if self.name[0] == "1" else x1**2 / 2 + x2**3 / 2
        z = (rng.random(n) < expit(log_odds)).astype(int)
        m = self._mean_m(x1, x2 + x3, z) + _NOISE_SD * rng.standard_normal(n)
        baseline = x1 + x3 if self.name[2] == "1" else x2
        y = baseline + z * self._gain(x1, m) + m / 2
        y += _NOISE_SD * rng.standard_normal(n)
        return pd.DataFrame(dict(X1=x1, X2=x2, X3=x3, Z=z, M=m, Y=y))

    def truth(self, strata: ArrayLike) -> Array:
        """The true effect E(Y1 - Y0 | M1 = m1, M0 = m0).

        Parameters
        ----------
        strata : list of pairs
            Each is (m1, m0): the marker under treatment, and under control.

        Returns
        -------
        array
            The effect in each stratum.

        Examples
        --------
        >>> Scenario("111").truth([(1, 0)]).round(2).tolist()
        [1.5]
        """
        x1 = np.linspace(-8, 8, 1601)[:, None]
        rest = np.linspace(-11, 11, 111)  # X2 + X3, of variance 2
        effects = []
        for m1, m0 in np.asarray(strata, dtype=float):
            a = (m1 - self._mean_m(x1, rest, 1)) / _NOISE_SD
            b = (m0 - self._mean_m(x1, rest, 0)) / _NOISE_SD
            distance = (a**2 - 2 * self.rho * a * b + b**2) / (1 - self.rho**2)
            log_weight = -(distance + x1**2 + rest**2 / 2) / 2
            weight = np.exp(log_weight - log_weight.max())
            gain = np.sum(weight * self._gain(x1, m1)) / weight.sum()
            effects.append(gain + (m1 - m0) / 2)
        return np.array(effects)

    def _mean_m(self, x1: Array, rest: Array, z: Any) -> Array:
        if self.name[1] == "1":
            return (x1 + rest) / 2 + z
        return x1 + z * (x1**2 + x1**3 / 2)

    def _gain(self, x1: Array, m: Array) -> Array:
        gain = x1 + 1 if self.name[2] == "1" else x1 + x1**2 + x1**3 / 5
        return gain if self.bend is None else gain + self.bend(m)


@dataclass(frozen=True)
class SurrogateExample:
    """The paper's perfect surrogate, or its useless one.

    Parameters
    ----------
    name : {"P(i)", "P(ii)"}
        The first is perfect, and needs ``score_model=pce.GaussianScore(by_arm=True)``.
    shift : float, optional
        It raises the marker under treatment.
    direct_effect : float, optional
        It raises the outcome under treatment, whatever the marker does.

    Examples
    --------
    >>> SurrogateExample("P(i)").truth([(1, 0), (2, 2)]).tolist()
    [0.75, 0.0]
    """

    name: str
    shift: float = 0.0
    direct_effect: float = 0.0

    def __post_init__(self) -> None:
        if self.name not in ("P(i)", "P(ii)"):
            raise DataError(f'Unknown example {self.name!r}. Use "P(i)" or "P(ii)".')

    @property
    def rho(self) -> float:
        """The true correlation of M1 and M0 given X."""
        return float(_EXAMPLE_COVARIANCE[0, 1])

    @property
    def roles(self) -> dict[str, Any]:
        """Column roles, for `pce.fit(data, **design.roles)`."""
        return _roles("X1", "X0")

    def sample(self, n: int, seed: int = 0) -> pd.DataFrame:
        """Draw a simulated trial.

        Parameters
        ----------
        n : int
            The number of patients.
        seed : int, default 0
            The same seed gives the same patients.

        Returns
        -------
        DataFrame
            The covariates, the arm Z, the marker M and the outcome Y.

        Examples
        --------
        >>> SurrogateExample("P(i)").sample(100).shape
        (100, 5)
        """
        rng = np.random.default_rng(seed)
        root = np.linalg.cholesky(_EXAMPLE_COVARIANCE)
        x = root @ rng.standard_normal((2, n))
        potential = root @ rng.standard_normal((2, n)) + self._informative * x
        z = rng.integers(0, 2, n)
        m = np.where(z == 1, potential[0] + self.shift, potential[1])
        own, other = np.where(z == 1, x, x[::-1])
        y = own + other / 2 + z * self._direct + rng.standard_normal(n)
        y += self._informative * m / 2
        return pd.DataFrame(dict(X1=x[0], X0=x[1], Z=z, M=m, Y=y))

    def truth(self, strata: ArrayLike) -> Array:
        """The true effect E(Y1 - Y0 | M1 = m1, M0 = m0).

        Parameters
        ----------
        strata : list of pairs
            Each is (m1, m0): the marker under treatment, and under control.

        Returns
        -------
        array
            The effect in each stratum.

        Examples
        --------
        >>> SurrogateExample("P(i)").truth([(1, 0)]).round(2).tolist()
        [0.75]
        """
        m1, m0 = np.asarray(strata, dtype=float).T
        return self._informative * 0.75 * (m1 - m0) + self.direct_effect

    @property
    def _informative(self) -> bool:
        return self.name == "P(i)"

    @property
    def _direct(self) -> float:
        # Only two thirds of P(i)'s slope runs through M itself. The rest is added
        # for the shift, so that a shifted P(i) is still a perfect surrogate.
        return self.direct_effect + self._informative * self.shift / 4
