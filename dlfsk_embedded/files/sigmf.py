"""SigMF pairs and archives, and the `dlfsk` extension.

The sigmf package is not used to read: it hashes and converts whole files, and misplaces
`core:header_bytes`. The tests check these files against it.
"""

import base64
import functools
import hashlib
import json
import re
import tarfile
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from dlfsk_embedded.arrays import Symbols, as_symbols
from dlfsk_embedded.config import Config
from dlfsk_embedded.errors import InputError
from dlfsk_embedded.files.access import open_input, sigmf_pair
from dlfsk_embedded.files.source import Source, binary_source, file_size, note
from dlfsk_embedded.files.text import quote, read_text
from dlfsk_embedded.progress import progress
from dlfsk_embedded.results import Frame

EXTENSION_VERSION = "1.0.0"
MAX_METADATA_BYTES = 256 << 20

_DATATYPE = re.compile(r"([cr])(f32|f64|[iu]32|[iu]16|[iu]8)(?:_([lb])e)?")
_T = TypeVar("_T")
Json = dict[str, Any]


def is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".sigmf"


def open_sigmf(path: Path) -> Source:
    text: str | bytes
    if is_archive(path):
        meta_path = data_path = path
        text, offset, size = _unpack(path)
    else:
        meta_path, data_path = sigmf_pair(path)
        file_size(meta_path)
        text, offset, size = read_text(meta_path, MAX_METADATA_BYTES), 0, None
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{meta_path} is not valid JSON: {error}") from None

    try:
        header = _field(document, "global", dict)
        captures = _field(document, "captures", list, [])
        annotations = _field(document, "annotations", list, [])
        if size is None:
            data_path = _data_file(header, data_path)
            size = file_size(data_path)
        source, is_whole = _samples(data_path, offset, size, header, captures, annotations)
        source.paths = (meta_path, data_path)
        source.sample_rate = _frequency(header, "core:sample_rate")
        carriers = {_frequency(capture, "core:frequency") for capture in captures} - {None}
        if len(carriers) == 1 and source.channels == 2:
            source.settings["carrier"] = carriers.pop()
        elif len(carriers) > 1:
            note(f"{meta_path} was retuned between captures, so its carrier is not used")
        if "dlfsk:config" in header:
            _read_extension(source, header, annotations)
        checksum = _field(header, "core:sha512", str, "").lower()
        source.clean &= is_whole and header.get("dlfsk:burst_sha512") == checksum != ""
    except _Malformed as error:
        raise InputError(f"{meta_path}: {error}") from None
    if checksum and is_whole:
        source.verify = functools.cache(lambda: _verify(data_path, offset, size, checksum))
    return source


def format_metadata(
    config: Config,
    length: int,
    checksum: str,
    symbols: Symbols | None,
    frames: list[Frame],
    clean: bool,
) -> bytes:
    header: Json = {
        "core:datatype": "ci16_le",
        "core:version": "1.2.0",
        "core:sha512": checksum,
        "core:recorder": "dlfsk",
        "core:extensions": [{"name": "dlfsk", "version": EXTENSION_VERSION, "optional": True}],
        "dlfsk:config": config.settings(),
        "dlfsk:samples": length,
    }
    capture: Json = {"core:sample_start": 0}
    if config.sample_rate is not None:
        header["core:sample_rate"] = config.sample_rate
    if config.carrier is not None and config.carrier <= 1e12:  # The most that SigMF allows.
        capture["core:frequency"] = config.carrier
    if clean:  # Said again, because a program that edits the samples updates only core:sha512.
        header["dlfsk:burst_sha512"] = checksum
    if symbols is not None:
        header["dlfsk:symbols"] = base64.b64encode(symbols.tobytes()).decode()
    annotations = [
        {
            "core:sample_start": frame.start * config.samples_per_subpulse,
            "core:sample_count": frame.subpulses * config.samples_per_subpulse,
            "core:label": "frame",
            "dlfsk:closed_by": frame.closed_by,
            "dlfsk:flatness": frame.flatness,
        }
        for frame in frames
    ]
    document = {"global": header, "captures": [capture], "annotations": annotations}
    text = json.dumps(document, indent=1).encode() + b"\n"
    if len(text) > MAX_METADATA_BYTES:
        raise InputError(f"the SigMF metadata would be over {MAX_METADATA_BYTES >> 20} MiB")
    return text


class _Malformed(Exception):
    """A fault in the metadata, to which the caller adds the file's name."""


def _field(table: object, key: str, kind: type[_T], default: _T | None = None) -> _T:
    if not isinstance(table, dict):
        raise _Malformed(f"expected an object with {key}, not {quote(str(table))}")
    value = table.get(key)
    if value is None:
        if default is None:
            raise _Malformed(f"{key} is missing")
        return default
    if kind in (int, float) and type(value) in (int, float) and abs(value) < 2**63:
        if kind is float or (value >= 0 and value % 1 == 0):
            return kind(value)  # type: ignore[call-arg]
    elif kind not in (int, float) and isinstance(value, kind):
        return value
    raise _Malformed(f"{key} cannot be {quote(str(value))}")


def _frequency(table: object, key: str) -> float | None:
    hertz = _field(table, key, float, 0.0)
    return hertz if hertz > 0 else None


def _data_file(header: Json, usual: Path) -> Path:
    name = _field(header, "core:dataset", str, "")
    if re.search(r"[/\\\0\ud800-\udfff]", name) or len(name.encode()) > 255:
        raise _Malformed(f"core:dataset must name a file in the same folder, not {quote(name)}")
    path = usual.parent / name if name else usual
    if not path.exists():
        raise _Malformed(f"its data file {path.name!r} is missing")
    return path


def _unpack(path: Path) -> tuple[bytes, int, int]:
    """An archive's metadata, and the offset and size of its data."""
    size = file_size(path)
    members = {}
    with open_input(path) as file:
        try:
            with tarfile.open(fileobj=file, mode="r:") as archive:
                for member in archive:
                    if member.isfile() and not Path(member.name).name.startswith("._"):
                        members[member.name] = member
        except (tarfile.TarError, ValueError, OSError, OverflowError, MemoryError):
            if not members:  # One that is only cut short still has whole samples to give.
                raise InputError(f"{path} is not a plain tar archive: unpack it first") from None
        names = [name for name in members if name.endswith(".sigmf-meta")]
        if len(names) != 1:
            raise InputError(f"{path} holds {len(names)} recordings: unpack it and name one")
        meta, data = members[names[0]], members.get(names[0].removesuffix("meta") + "data")
        if data is None or data.issparse():
            raise InputError(f"{path}: the data file of {quote(names[0])} is missing or sparse")
        if not 0 <= meta.size <= MAX_METADATA_BYTES:
            raise InputError(f"{path}: the metadata is over {MAX_METADATA_BYTES >> 20} MiB")
        if data.offset_data + data.size > size:
            note(f"{path} is cut short inside its data file")
        file.seek(meta.offset_data)
        return file.read(meta.size), data.offset_data, min(data.size, size - data.offset_data)


def _samples(
    path: Path, offset: int, size: int, header: Json, captures: list[Any], annotations: list[Any]
) -> tuple[Source, bool]:
    """The samples between the captures' headers, and whether all that were promised are there."""
    datatype = _field(header, "core:datatype", str)
    parts = _DATATYPE.fullmatch(datatype.lower())
    if not parts or not (parts[3] or parts[2].endswith("8")):
        raise _Malformed(f"core:datatype {quote(datatype)} is not a SigMF type such as ci16_le")
    if (count := _field(header, "core:num_channels", int, 1)) != 1:
        raise _Malformed(f"core:num_channels is {count}: save the one channel to be read")
    channels, width = 2 if parts[1] == "c" else 1, int(parts[2][1:]) // 8
    sample_bytes = channels * width

    # Writers differ on whether indices include core:offset. They do if none lies below it.
    starts = [_field(capture, "core:sample_start", int, 0) for capture in captures]
    first = _field(header, "core:offset", int, 0)
    first = first if min(starts, default=first) >= first else 0
    if starts != sorted(starts):
        raise _Malformed("the captures are not in order of core:sample_start")
    end = offset + size - _field(header, "core:trailing_bytes", int, 0)
    spans, at, previous = [], offset, first
    for start, capture in zip(starts, captures, strict=True):
        spans.append((at, (start - previous) * sample_bytes))
        at += spans[-1][1] + _field(capture, "core:header_bytes", int, 0)
        previous = start
    spans = [(at, min(span, end - at)) for at, span in [*spans, (at, size)] if at < end]
    type_code = f"{'>' if parts[3] == 'b' else '<'}{parts[2][0]}{width}"
    source = binary_source(path, spans or [(0, 0)], type_code, channels)

    ends = (
        _field(entry, "core:sample_start", int, 0) + _field(entry, "core:sample_count", int, 0)
        for entry in annotations
    )
    promised = max(max([previous, *ends]) - first, _field(header, "dlfsk:samples", int, 0))
    if source.length < promised:
        note(f"{path} is cut short: it has {source.length} of {promised} samples")
    return source, source.length >= promised and spans[-1][1] % sample_bytes == 0


def _read_extension(source: Source, header: Json, annotations: list[Any]) -> None:
    for extension in _field(header, "core:extensions", list, []):
        if isinstance(extension, dict) and extension.get("name") == "dlfsk":
            version = _field(extension, "version", str)
            if version.partition(".")[0] != EXTENSION_VERSION.partition(".")[0]:
                raise _Malformed(f"dlfsk extension {quote(version)} needs a newer program")
    try:
        config = Config(**_field(header, "dlfsk:config", dict))
        source.settings |= config.settings()
        if "dlfsk:symbols" not in header:
            return
        stored = base64.b64decode(_field(header, "dlfsk:symbols", str), validate=True)
        source.symbols = as_symbols(np.frombuffer(stored, np.uint8), config.tones)
    except (ValueError, TypeError) as error:
        raise _Malformed(f"the dlfsk extension is damaged: {error}") from None

    frames: list[Frame] = []
    start = 0
    for entry in (entry for entry in annotations if "dlfsk:closed_by" in entry):
        subpulses = _field(entry, "core:sample_count", int) // config.samples_per_subpulse
        if entry["dlfsk:closed_by"] not in ("flat", "limit", "end") or subpulses == 0:
            raise _Malformed(f"the annotation of frame {len(frames)} is damaged")
        flatness = _field(entry, "dlfsk:flatness", float)
        frames.append(Frame(start, subpulses, entry["dlfsk:closed_by"], flatness))
        start += subpulses
    # Another program may have removed annotations. The framer can cut the symbols again.
    source.frames = frames if start == len(source.symbols) else None
    source.clean = source.length == len(source.symbols) * config.samples_per_subpulse


def _verify(path: Path, offset: int, size: int, checksum: str) -> None:
    digest = hashlib.sha512()
    with open_input(path) as file, progress(f"Checking {path.name}", size) as advance:
        file.seek(offset)
        for done in range(0, size, 1 << 20):
            digest.update(block := file.read(min(1 << 20, size - done)))
            advance(len(block))
    if digest.hexdigest() != checksum:
        raise InputError(
            f"{path} fails its checksum: it is damaged or was edited "
            "(remove core:sha512 from the metadata to read it anyway)"
        )
