"""What the commands share: messages on standard error, and a safe output folder."""

import os
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from pylocpce._spelling import Flags
from pylocpce.errors import DataError, LocPCEWarning
from pylocpce.presentation.labels import printable


def say(message: str) -> None:
    click.echo(printable(message), err=True)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Warnings as one line each, without Python's file names and source lines."""

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        say(f"Warning: {message}")

    with warnings.catch_warnings():
        warnings.simplefilter("always", LocPCEWarning)
        warnings.showwarning = show
        yield


def flags_of(command: click.Command) -> Flags:
    """The command's flags, by the names of the Python arguments that they set."""
    flags = [each.opts[0] for each in command.params if isinstance(each, click.Option)]
    named = {flag.removeprefix("--").replace("-", "_"): flag for flag in flags}
    return {**named, "labels": "--label"}


@contextmanager
def staged(folder: Path, names: Sequence[str], overwrite: bool) -> Iterator[Path]:
    """A scratch folder, whose files move into `folder` once all are written."""
    earlier = [name for name in names if (folder / name).exists()]
    if earlier and not overwrite:
        raise DataError(
            f"{str(folder)!r} already holds {', '.join(earlier)}. Give another --out, "
            "or --overwrite to replace them."
        )
    is_new = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as scratch:
            yield Path(scratch)
            for name in names:
                os.replace(Path(scratch, name), folder / name)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DataError(
            f"Cannot write to {str(folder)!r}: {error.strerror}. Give another --out."
        ) from None
    finally:
        if is_new and folder.is_dir() and not any(folder.iterdir()):
            folder.rmdir()
    say(f"Wrote {', '.join(names)} to {folder}")
