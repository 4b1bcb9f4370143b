"""A checkpoint tells settings apart by what they hold, and by nothing else."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import loguniform
from sklearn.linear_model import Ridge
from sklearn.model_selection import RandomizedSearchCV
from sklearn.preprocessing import FunctionTransformer

from pylocpce.errors import DataError
from pylocpce.parallel.checkpoint import Checkpoint


class Scale:
    def __init__(self, factor):
        self.factor = factor

    def apply(self, values):
        return self.factor * values


SETTINGS = {
    "RandomState": lambda k: Ridge(random_state=np.random.RandomState(k)),
    "Generator": np.random.default_rng,
    "law": lambda k: RandomizedSearchCV(Ridge(), {"alpha": loguniform(0.1, k)}),
    "method": lambda k: FunctionTransformer(Scale(k).apply),
    "global": lambda k: FunctionTransformer(eval("lambda x: x**POWER", {"POWER": k})),
    "keyword": lambda k: FunctionTransformer(lambda x, *, power=k: x**power),
    "table": lambda k: pd.DataFrame({"a": [0.5, k]}),
    "path": lambda k: Path(f"{k}.csv"),
}


@pytest.mark.parametrize("make", SETTINGS.values(), ids=SETTINGS)
def test_equal_settings_resume_and_others_are_refused(tmp_path, make):
    Checkpoint(tmp_path, make(1)).write(0, {"value": np.array(7)})
    np.random.random()  # the global generator is no setting
    assert Checkpoint(tmp_path, make(1)).read(0) == {"value": 7}
    with pytest.raises(DataError, match="other settings"):
        Checkpoint(tmp_path, make(2))
