"""Keeps a command from writing over what it reads, however the two paths are spelt."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from snowgrid.errors import InputError


@dataclass
class _Claims:
    """Files by their identity on the disk, which links and spellings share."""

    inputs: dict[object, Path] = field(default_factory=dict)
    outputs: dict[object, Path] = field(default_factory=dict)


_claims: ContextVar[_Claims | None] = ContextVar("claims", default=None)


@contextmanager
def guarding() -> Iterator[None]:
    """Within this block, no file is both an input and an output. Either may be named first."""
    token = _claims.set(_Claims())
    try:
        yield
    finally:
        _claims.reset(token)


def protect(path: Path) -> None:
    """Note a file as an input."""
    if (claims := _claims.get()) and (identity := _identity(path)):
        claims.inputs[identity] = path
        _check(claims, identity)


def check_output(path: Path) -> None:
    """Note a file, or a folder with all its files, as about to be replaced."""
    if claims := _claims.get():
        for file in path.rglob("*") if os.path.isdir(path) else [path]:  # noqa: PTH112
            if identity := _identity(file):
                claims.outputs[identity] = file
                _check(claims, identity)


def _identity(path: Path) -> object:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    # Some network drives number no files.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(path.resolve())


def _check(claims: _Claims, identity: object) -> None:
    if identity in claims.inputs and identity in claims.outputs:
        raise InputError(
            f"Writing {claims.outputs[identity]} would overwrite the input "
            f"{claims.inputs[identity]}. Choose another --out."
        )
