"""Results in plain words that claim no more than the numbers show."""

import textwrap

from pylocpce.data.study import Labels
from pylocpce.estimation.effects import Effect
from pylocpce.inference.local_effects import LocalEffects
from pylocpce.presentation.labels import arms, effect_name
from pylocpce.presentation.tables import number
from pylocpce.scores.copula import Copula


def wrapped(paragraphs: list[str]) -> str:
    return "\n\n".join(textwrap.fill(paragraph, 88) for paragraph in paragraphs)


def copula_name(copula: Copula) -> str:
    if copula.family == "Gaussian":
        return f"rho = {copula.parameter:.3g}"
    if copula.family == "Independence" or copula.parameter != copula.parameter:
        return f"{copula.family} copula"
    return f"{copula.family} copula ({copula.parameter:.3g})"


def heading(labels: Labels, effect: Effect) -> str:
    return (
        f"{effect_name(labels, effect)} ({arms(labels)}), by {labels.intermediate} "
        "under treatment (m1) and control (m0)"
    )


def errors_name(effects: LocalEffects) -> str:
    options = effects.options
    if options.method is None:
        return "no standard errors"
    method = (
        "analytic" if options.method == "analytic" else f"{options.n_boot}-resample"
    )
    bootstrap = " bootstrap" * (options.method == "bootstrap")
    return f"{method}{bootstrap} {100 * options.level:g}% intervals"


def settings(effects: LocalEffects) -> str:
    target = effects.target
    return (
        f"{copula_name(target.copula)}, {target.kernel.name} kernel, bandwidth "
        f"{number(target.bandwidth)}{', debiased' * target.debias}"
        f"{', robust' * target.robust}, "
        f"{errors_name(effects)}"
    )


def assumptions(labels: Labels, dependence: str) -> list[str]:
    m, y = labels.intermediate, labels.outcome
    return [
        "Treatment ignorability: given the covariates, the arm is as good as "
        "randomized.",
        f"Weak principal ignorability: given the covariates and a patient's {m} in one "
        f"arm, the {m} they would have had in the other says nothing more about their "
        f"mean {y}. The data cannot test this.",
        f"The copula: the dependence between a patient's {m} under treatment and under "
        f"control is taken as known ({dependence}). The data cannot test this either.",
        f"The score model of {m} is right, and so is the propensity model or the "
        "outcome model. Debiased estimates also trust the outcome model's shape in "
        f"{m} over one bandwidth.",
    ]


def code(value: object) -> str:
    """An argument as it would be written after `import pylocpce as pce`."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, (list, tuple)):
        return f"[{', '.join(map(code, value))}]"
    ours = type(value).__module__.startswith("pylocpce.")
    return f"{'pce.' * ours}{value!r}"
