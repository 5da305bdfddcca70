"""Which format a recording's name stands for."""

from pathlib import Path

from dlfsk_embedded.errors import InputError

RAW_TYPES = {"cs16": "<i2", "cf32": "<f4", "cs8": "i1", "cu8": "u1"}
FORMATS = ("sigmf", *RAW_TYPES, "wav", "npy", "csv")

_OTHER_EXTENSIONS = {
    "sigmf-meta": "sigmf",
    "sigmf-data": "sigmf",
    "sc16": "cs16",
    "ci16": "cs16",
    "fc32": "cf32",
    "cfile": "cf32",
    "rf64": "wav",
    "tsv": "csv",
    "txt": "csv",
}


def choose_format(path: Path, given: str | None) -> str:
    """`given` if there is one, or else the format of the extension."""
    name = (path.suffix if given is None else given).lower().removeprefix(".")
    name = _OTHER_EXTENSIONS.get(name, name)
    if name in FORMATS:
        return name
    if given is not None:
        raise InputError(f"unknown --format {given!r}: choose from {', '.join(FORMATS)}")
    raise InputError(
        f"cannot tell the format of {path}: end its name in .sigmf-meta or "
        f".{', .'.join(FORMATS[1:])}, or give --format for an input"
    )
