"""Opening files: failures name their cause, and an output appears whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from dlfsk_embedded.errors import InputError

PathLike = str | os.PathLike[str]


@contextmanager
def open_input(path: PathLike) -> Iterator[IO[bytes]]:
    """The file, open for reading bytes."""
    try:
        file = Path(path).open("rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    with file:
        yield file


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """The metadata and data files that a name stands for."""
    suffix = path.suffix if path.suffix.lower() in (".sigmf-meta", ".sigmf-data") else ""
    stem = str(path).removesuffix(suffix)
    meta, data = ".sigmf-meta", ".sigmf-data"
    if suffix.isupper():
        meta, data = meta.upper(), data.upper()
    return Path(stem + meta), Path(stem + data)


def check_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuses an output that cannot be written, or that is an input under any name."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"cannot write {path}: it is a folder")
        if not path.parent.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {path.parent}")
        if not path.is_file():
            return
        for given in map(Path, inputs):
            pair = sigmf_pair(given)
            names = pair if given in pair or not given.exists() else (given,)
            if any(name.exists() and name.samefile(path) for name in names):
                raise InputError(f"writing {path} would overwrite the input {given}")
        if not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def atomic_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[IO[bytes]]:
    """A seekable file whose bytes become `path` only if the block ends without an exception."""
    check_output(path, inputs)
    is_device = Path(path).exists() and not Path(path).is_file()
    try:
        with (_spooled if is_device else _renamed)(Path(path)) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None


@contextmanager
def _renamed(path: Path) -> Iterator[IO[bytes]]:
    target = Path(os.path.realpath(path))  # A link keeps pointing at the new contents.
    draft = target.with_name(f".dlfsk-{os.urandom(8).hex()}.part")
    try:
        with draft.open("x+b") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def _spooled(path: Path) -> Iterator[IO[bytes]]:
    """For a pipe or a device, which a rename would destroy."""
    with tempfile.TemporaryFile() as file:
        yield file
        file.seek(0)
        with path.open("wb") as device:
            shutil.copyfileobj(file, device)
