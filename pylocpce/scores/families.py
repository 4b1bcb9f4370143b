"""The built-in copula families, each also from Kendall's tau."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pylocpce._arguments import listed, number
from pylocpce._arrays import Array
from pylocpce._spelling import argument
from pylocpce.errors import DataError
from pylocpce.scores.copula import BuiltInCopula, Copula, check_copula, is_singular
from pylocpce.scores.residuals import Student


@dataclass(frozen=True)
class GaussianCopula(BuiltInCopula):
    """The Gaussian copula; rho = 1 or -1 ties the two arms' percentiles together.

    Parameters
    ----------
    rho : float
        The correlation, from -1 to 1.

    Examples
    --------
    >>> round(GaussianCopula.from_tau(1 / 3).rho, 6)
    0.5
    """

    rho: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "rho", number("rho", self.rho, -1, 1))

    @classmethod
    def from_tau(cls, tau: float) -> "GaussianCopula":
        return cls(float(np.sin(np.pi * number("tau", tau, -1, 1) / 2)))

    @property
    def family(self) -> str:
        return "Gaussian"

    @property
    def parameter(self) -> float:
        return self.rho

    @cached_property
    def kendall_tau(self) -> float:
        return float(np.arcsin(self.rho) / (np.pi / 2))

    def flipped(self) -> Copula:
        return GaussianCopula(-self.rho)

    def _log_density(self, treated: Array, control: Array) -> Array:
        if is_singular(self):
            raise DataError(
                f"The copula has no density at {argument('rho', self.rho)}."
            )
        rest = 1 - self.rho**2
        result = (control - self.rho * treated) ** 2 / (-2 * rest)
        result += (control**2 - np.log(rest)) / 2
        return result


@dataclass(frozen=True)
class Independence(GaussianCopula):
    """M1 and M0 independent given the covariates.

    Examples
    --------
    >>> Independence().kendall_tau == 0
    True
    """

    def __init__(self) -> None:
        super().__init__(0.0)

    def __repr__(self) -> str:
        return "Independence()"

    @classmethod
    def from_tau(cls, tau: float) -> "Independence":
        number("tau", tau, 0, 0)
        return cls()

    @property
    def family(self) -> str:
        return "Independence"


@dataclass(frozen=True)
class StudentCopula(BuiltInCopula):
    """Student's t copula: dependence in both tails, stronger for small df.

    Parameters
    ----------
    rho : float
        The correlation, strictly between -1 and 1.
    df : float, default 4
        The degrees of freedom.

    Examples
    --------
    >>> round(StudentCopula(0.5).kendall_tau, 2)
    0.33
    """

    rho: float
    df: float = 4.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "rho", number("rho", self.rho, -1, 1, strict=True))
        object.__setattr__(self, "df", number("df", self.df, 1, 1000))

    @classmethod
    def from_tau(cls, tau: float, df: float = 4.0) -> "StudentCopula":
        return cls(GaussianCopula.from_tau(tau).rho, df)

    @property
    def family(self) -> str:
        return f"Student t({self.df:g})"

    @property
    def parameter(self) -> float:
        return self.rho

    @cached_property
    def kendall_tau(self) -> float:
        return GaussianCopula(self.rho).kendall_tau

    def _with_parameter(self, value: float) -> Copula:
        return StudentCopula(value, self.df)

    def _log_density(self, treated: Array, control: Array) -> Array:
        law, rest = Student(self.df), 1 - self.rho**2
        x, y = law.quantile(treated), law.quantile(control)
        distance = (y - self.rho * x) ** 2 / rest + x**2
        result = -(self.df + 2) / 2 * np.log1p(distance / self.df)
        result -= law.log_density(x) + np.log(2 * np.pi * np.sqrt(rest))
        result -= law.log_density(y)
        return result


@dataclass(frozen=True)
class _ThetaFamily(BuiltInCopula):
    theta: float

    @property
    def parameter(self) -> float:
        return self.theta

    def _keep_theta_in(self, low: float, high: float) -> None:
        theta = number(f"{self.family}'s theta", self.theta, low, high)
        object.__setattr__(self, "theta", theta)

    @classmethod
    def _positive_tau(cls, tau: float) -> float:
        tau = number("tau", tau, -1, 1, strict=True)
        if tau < 0:
            raise DataError(
                f"tau={tau:g} is negative, and {cls.__name__} is a family of positive "
                f"dependence. Use pce.{cls.__name__}.from_tau({-tau:g}).flipped()."
            )
        return tau


class Clayton(_ThetaFamily):
    """Dependence in the lower tail; theta >= 0, and 0 is independence.

    Parameters
    ----------
    theta : float
        From 0 to 100.

    Examples
    --------
    >>> Clayton.from_tau(0.5)
    Clayton(theta=2.0)
    """

    def __init__(self, theta: float) -> None:
        super().__init__(theta)
        self._keep_theta_in(0, 100)

    @classmethod
    def from_tau(cls, tau: float) -> "Clayton":
        tau = cls._positive_tau(tau)
        return cls(2 * tau / (1 - tau))

    @cached_property
    def kendall_tau(self) -> float:
        return self.theta / (self.theta + 2)

    def _log_density(self, treated: Array, control: Array) -> Array:
        theta = max(self.theta, 1e-100)  # the formula's limit at 0 is 0 / 0
        a, b = (-theta * _log_cdf(t) for t in (treated, control))
        if theta > 1e-3 and max(a.max(), b.max()) < 700:
            result = np.log(np.exp(a) + np.expm1(b))
        else:  # slower, but it neither overflows nor loses digits near independence
            larger = np.maximum(a, b)
            result = larger + np.log1p(np.expm1(-np.abs(a - b)) - np.expm1(-larger))
        result *= -(2 + 1 / theta)
        result += (1 + 1 / theta) * a + np.log1p(theta)
        result += (1 + 1 / theta) * b
        return result


class Gumbel(_ThetaFamily):
    """Dependence in the upper tail; theta >= 1, and 1 is independence.

    Parameters
    ----------
    theta : float
        From 1 to 50.

    Examples
    --------
    >>> round(Gumbel(2).kendall_tau, 2)
    0.5
    """

    def __init__(self, theta: float) -> None:
        super().__init__(theta)
        self._keep_theta_in(1, 50)

    @classmethod
    def from_tau(cls, tau: float) -> "Gumbel":
        return cls(1 / (1 - cls._positive_tau(tau)))

    @cached_property
    def kendall_tau(self) -> float:
        return 1 - 1 / self.theta

    def _log_density(self, treated: Array, control: Array) -> Array:
        theta = self.theta
        x, y = -_log_cdf(treated), -_log_cdf(control)
        log_x, log_y = np.log(x), np.log(y)
        excess = np.log1p(np.exp(-theta * np.abs(log_x - log_y))) / theta
        log_norm = np.maximum(log_x, log_y) + excess
        norm = np.exp(log_norm)
        result = (1 - 2 * theta) * log_norm + np.log(norm + (theta - 1)) - norm
        result += x + (theta - 1) * log_x
        result += y + (theta - 1) * log_y
        return result


class Frank(_ThetaFamily):
    """Dependence of either sign and none in the tails; 0 is independence.

    Parameters
    ----------
    theta : float
        From -200 to 200.

    Examples
    --------
    >>> round(Frank(5).kendall_tau, 2)
    0.46
    """

    def __init__(self, theta: float) -> None:
        super().__init__(theta)
        self._keep_theta_in(-200, 200)

    @classmethod
    def from_tau(cls, tau: float) -> "Frank":
        from scipy.optimize import brentq

        tau = number("tau", tau, -0.98, 0.98)
        return cls(brentq(lambda theta: cls(theta).kendall_tau - tau, -200, 200))

    @cached_property
    def kendall_tau(self) -> float:
        size = abs(self.theta)
        if size < 0.01:
            return self.theta / 9 - self.theta**3 / 900
        # The Debye integral of t / (e^t - 1) up to theta is a dilogarithm.
        integral = special.spence(np.exp(-size))
        return float(np.sign(self.theta) * (1 - 4 / size * (1 - integral / size)))

    def _log_density(self, treated: Array, control: Array) -> Array:
        theta = max(abs(self.theta), 1e-100)  # the formula's limit at 0 is 0 / 0
        u = special.ndtr(treated)
        v = special.ndtr(control if self.theta > 0 else -control)
        # Two positive terms, where the textbook's difference cancels.
        first = np.exp(-theta * u) * -np.expm1(-theta * v)
        second = np.exp(-theta * v) * -np.expm1(-theta * (1 - v))
        constant = np.log(theta) + np.log(-np.expm1(-theta))
        return constant - theta * (u + v) - 2 * np.log(first + second)


class FGM(_ThetaFamily):
    """Farlie-Gumbel-Morgenstern: weak dependence, with Kendall's tau at most 2/9.

    Parameters
    ----------
    theta : float
        From -1 to 1.

    Examples
    --------
    >>> round(FGM(0.9).kendall_tau, 2)
    0.2
    """

    def __init__(self, theta: float) -> None:
        super().__init__(theta)
        self._keep_theta_in(-1, 1)

    @classmethod
    def from_tau(cls, tau: float) -> "FGM":
        return cls(4.5 * number("FGM's tau", tau, -2 / 9, 2 / 9))

    @cached_property
    def kendall_tau(self) -> float:
        return self.theta / 4.5

    def _log_density(self, treated: Array, control: Array) -> Array:
        a, b = (special.erf(t / np.sqrt(2)) for t in (treated, control))
        return np.log(np.maximum(1 + self.theta * a * b, 1e-300))


def _log_cdf(score: Array) -> Array:
    """scipy's log_ndtr for the scores that occur, in a third of its time."""
    tail = np.maximum(special.ndtr(-np.abs(score)), 1e-300)
    return np.where(score < 0, np.log(tail), np.log1p(-tail))


def choose_copula(rho: float | None, copula: Copula | None) -> Copula:
    if rho is not None and copula is not None:
        raise DataError(
            f"Give {argument('rho')} (a Gaussian copula) or {argument('copula')}, not "
            "both."
        )
    if rho is not None:
        return GaussianCopula(rho)
    if copula is None:
        raise DataError(
            f"Give {argument('rho')} or {argument('copula')}. The data cannot tell how "
            "M1 and M0 depend on each other, so there is no default: try "
            f"{argument('rho', 0.5)}, and compare several values with "
            "fit.sensitivity()."
        )
    return check_copula(copula)


def listed_copulas(
    rho: object, copula: object, default: tuple[float, ...]
) -> list[Copula]:
    if rho is None and copula is None:
        rho = default
    rhos = [] if rho is None else listed("rho", rho)
    others = [] if copula is None else listed("copula", copula)
    return [*map(GaussianCopula, rhos), *map(check_copula, others)]
