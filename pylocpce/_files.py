"""Writing a file whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from pylocpce.errors import DataError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A stream that takes the place of `path` once the block has ended well."""
    target = Path(path).expanduser()
    partial = target.parent / f".{secrets.token_hex(6)}.partial"
    try:
        with open(partial, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(partial, target)
    except OSError as error:
        raise DataError(
            f"Cannot write {str(target)!r}: {error.strerror}. Give a file in a folder "
            "that exists and has room."
        ) from None
    finally:
        if os.path.lexists(partial):
            partial.unlink()
