"""What `pce.fit` takes as data."""

import numpy as np
import pandas as pd
import pytest

import pylocpce as pce
from pylocpce.readers.tables import as_table

TRIAL = pce.datasets.actg175()[["arms", "cd420", "cd496", "age"]]
COLUMNS = TRIAL.to_dict("list")


def estimate(data):
    fit = pce.fit(data, "arms", "cd420", "cd496", ["age"], learner="linear")
    return fit.estimate([(400, 340)], rho=0.5, bandwidth=50).tidy()["estimate"][0]


class LikeArrow:
    def to_pandas(self):
        return TRIAL


class Enum:
    categories = ["2", "1"]

    def __str__(self):
        return "Enum(categories=['2', '1'])"


class LikePolarsWithoutArrow:
    def __init__(self, columns, **schema):
        self.columns, self.schema = columns, schema

    def to_pandas(self):
        raise ModuleNotFoundError("No module named 'pyarrow'")

    def to_dict(self, *, as_series):
        assert not as_series
        return self.columns


@pytest.mark.parametrize(
    "data",
    [
        COLUMNS,
        {name: np.array(values) for name, values in COLUMNS.items()},
        LikeArrow(),
        LikePolarsWithoutArrow(COLUMNS),
    ],
    ids=["lists", "arrays", "arrow", "polars"],
)
def test_other_tables_give_the_same_estimate(data):
    assert estimate(data) == estimate(TRIAL)


@pytest.mark.parametrize(
    "module, maker", [("pyarrow", "table"), ("polars", "DataFrame")]
)
def test_real_arrow_and_polars_tables(module, maker):
    data = getattr(pytest.importorskip(module), maker)(COLUMNS)
    assert estimate(data) == estimate(TRIAL)


def test_polars_categories_stay_categories_without_arrow():
    columns = {"site": ["1", "2", None], "grade": ["1", "2", "1"], "m": [1, None, 2]}
    data = LikePolarsWithoutArrow(columns, site="Categorical", grade=Enum(), m="Int64")
    frame = as_table(data, [])
    assert frame["site"].cat.codes.tolist() == [0, 1, -1]
    assert frame["grade"].cat.categories.tolist() == ["2", "1"]
    assert frame["m"].isna().tolist() == [False, True, False]


def test_a_column_named_to_pandas_is_only_a_column():
    frame = pd.DataFrame({"to_pandas": [1]})
    assert as_table(frame, []) is frame


@pytest.mark.parametrize(
    "data, message",
    [
        (np.ones((20, 3)), "DataFrame.*not ndarray"),
        ({"z": [1, 0], "m": [1, 2, 3]}, "'z' has 2, 'm' has 3"),
        ({"z": [1, 0], "m": 3}, r"data\['m'\] must be a column"),
        ({"z": [1, 0], "m": np.ones((2, 2))}, "one-dimensional"),
        (type("LazyFrame", (), {"collect": None})(), r"collect\(\) first"),
    ],
)
def test_what_is_no_table_is_refused(data, message):
    with pytest.raises(pce.DataError, match=message):
        pce.fit(data, "z", "m", "y")
