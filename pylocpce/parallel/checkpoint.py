"""A folder of finished tasks, tied to the data and settings that produced them."""

import hashlib
import json
import types
import zipfile
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import Any

import numpy as np
import pandas as pd

from pylocpce._files import PathLike, replacing
from pylocpce._spelling import as_given
from pylocpce._version import __version__
from pylocpce._zipped_arrays import open_archive, read_arrays
from pylocpce.errors import DataError, warn

Record = dict[str, Any]  # one task's result: arrays, by name

_MANIFEST = "checkpoint.json"


class Checkpoint:
    def __init__(self, folder: PathLike, settings: object):
        self.folder = Path(folder).expanduser()
        digest = hashlib.sha256(repr(_describe(settings)).encode()).hexdigest()
        expected = {"pylocpce": __version__, "fingerprint": digest}
        manifest = self.folder / _MANIFEST
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            if not any(self.folder.glob("[!.]*")):
                with replacing(manifest) as stream:
                    stream.write(json.dumps(expected).encode())
            found = json.loads(manifest.read_bytes())
        except (OSError, ValueError):
            raise DataError(
                f"{as_given('checkpoint', str(folder))} is not a checkpoint, and "
                "cannot become one. Give a new or empty folder that you can write to."
            ) from None
        if found != expected:
            raise DataError(
                f"{as_given('checkpoint', str(folder))} was made with other data, "
                "other settings or another version of pylocpce. Give a new folder, or "
                "delete this one."
            )

    def read(self, task: int) -> Record | None:
        path = self._path(task)
        if not path.exists():
            return None
        try:
            with open(path, "rb") as stream, open_archive(stream) as archive:
                return read_arrays(archive)
        except (OSError, ValueError, EOFError, zipfile.BadZipFile):
            warn(
                "damaged-checkpoint",
                f"The checkpoint file {str(path)!r} is damaged; it is computed again.",
                path=str(path),
            )
            return None

    def write(self, task: int, record: Record) -> None:
        with replacing(self._path(task)) as stream:
            np.savez(stream, **record)

    def _path(self, task: int) -> Path:
        return self.folder / f"{task:06d}.npz"


def _describe(value: Any, depth: int = 0) -> object:
    """What makes a setting what it is, free of memory addresses and of truncation."""
    if value is None or isinstance(value, (str, bytes, int, float, complex)):
        return value
    if isinstance(value, (np.ndarray, np.generic)) and not value.dtype.hasobject:
        return value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    if depth > 20 or isinstance(value, (type, types.ModuleType, np.ufunc)):
        return getattr(value, "__name__", None)
    return type(value).__name__, [_describe(v, depth + 1) for v in _contents(value)]


def _contents(value: Any) -> list[Any]:
    if isinstance(value, dict):
        return sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, (list, tuple, range, np.ndarray)):
        return list(value)
    if isinstance(value, (set, frozenset)):
        return sorted(value, key=repr)
    if isinstance(value, types.FunctionType):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        own = [value.__code__, value.__defaults__, closure]
        return own + [
            extra for extra in (value.__kwdefaults__, _constants(value)) if extra
        ]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, np.random.RandomState):
        return [value.get_state(legacy=False)]
    if isinstance(value, np.random.Generator):
        return [value.bit_generator.state]
    if isinstance(value, (pd.Series, pd.DataFrame)):
        return [value.to_dict()]
    if isinstance(value, PurePath):
        return [str(value)]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, partial):
        return [value.func, value.args, value.keywords]
    if is_dataclass(value):
        return [getattr(value, field.name) for field in fields(value)]
    if hasattr(value, "get_params"):
        requests = getattr(value, "_metadata_request", None)  # where weights go
        return [value.get_params(deep=False), *([str(requests)] if requests else [])]
    state = dict(getattr(value, "__dict__", {}))
    state.pop("kendall_tau", None)  # a copula's cache, there only after first use
    state.pop("_random_state", None)  # SciPy's laws hold NumPy's global generator
    return [getattr(value, "__name__", None), state]


def _constants(function: types.FunctionType) -> dict[str, Any]:
    """The global numbers, texts and arrays that a function reads."""
    plain = (str, int, float, tuple, np.ndarray, np.generic)
    named = {
        name: function.__globals__.get(name) for name in function.__code__.co_names
    }
    return {name: value for name, value in named.items() if isinstance(value, plain)}
