"""WAV and RF64 headers. Recorders that are stopped abruptly leave wrong lengths in them."""

import re
import struct
from pathlib import Path
from typing import IO

from dlfsk_embedded.errors import InputError
from dlfsk_embedded.files.access import open_input
from dlfsk_embedded.files.source import Source, binary_source, file_size, note

MAX_WAV_BYTES = 2**32 - 64

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_TYPES = {
    (_PCM, 1): "u1",
    (_PCM, 2): "<i2",
    (_PCM, 3): "<i3",
    (_PCM, 4): "<i4",
    (_FLOAT, 4): "<f4",
    (_FLOAT, 8): "<f8",
}
_UNKNOWN_SIZE = 0xFFFFFFFF
_MAX_CHUNKS = 1000


def open_wav(path: Path) -> Source:
    size = file_size(path)
    with open_input(path) as file:
        if not re.fullmatch(rb"(RIFF|RF64|BW64)....WAVE", file.read(12), re.DOTALL):
            raise InputError(f"{path} is not a WAV file: if it holds raw samples, give --format")
        chunks, stated = _chunks_before_data(file, path)
        offset = file.tell()
        if stated == _UNKNOWN_SIZE and len(chunks.get(b"ds64", b"")) >= 16:
            (stated,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
        if not _ends_at(file, offset + stated, size):
            note(f"{path} has {size - offset} bytes of samples, but its header says {stated}")
            stated = size - offset

    layout = chunks.get(b"fmt ", b"")
    if len(layout) < 16:
        raise InputError(f"{path} has no format chunk before its samples")
    encoding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
    if encoding == _EXTENSIBLE:
        encoding = int.from_bytes(layout[24:26], "little")
    type_code = _TYPES.get((encoding, (bits + 7) // 8))
    if type_code is None:
        raise InputError(
            f"{path} has WAV encoding {encoding} with {bits} bits: save it as PCM or float"
        )
    if channels not in (1, 2):
        raise InputError(f"{path} has {channels} channels: keep one of audio, or I and Q")
    source = binary_source(path, [(offset, stated)], type_code, channels)
    source.sample_rate = float(rate) or None
    source.may_be_stereo = channels == 2
    return source


def write_wav_header(file: IO[bytes], length: int, channels: int, rate: int) -> None:
    """For 16-bit PCM."""
    width = 2 * channels
    file.write(struct.pack("<4sI4s", b"RIFF", 36 + length * width, b"WAVE"))
    file.write(
        struct.pack("<4sIHHIIHH", b"fmt ", 16, _PCM, channels, rate, rate * width, width, 16)
    )
    file.write(struct.pack("<4sI", b"data", length * width))


def _chunks_before_data(file: IO[bytes], path: Path) -> tuple[dict[bytes, bytes], int]:
    """How each chunk begins, and the stated size of the data, at which the file is left."""
    chunks: dict[bytes, bytes] = {}
    for _ in range(_MAX_CHUNKS):
        if len(header := file.read(8)) < 8:
            break
        name, size = struct.unpack("<4sI", header)
        if name == b"data":
            return chunks, size
        following = file.tell() + size + size % 2
        chunks[name] = file.read(min(size, 40))
        file.seek(following)
    raise InputError(f"{path} has no data chunk: its header is cut or damaged")


def _ends_at(file: IO[bytes], end: int, size: int) -> bool:
    """Whether the samples can end here: nothing follows, or another chunk or a tag does."""
    if end >= size - 1:
        return end <= size
    file.seek(end)
    after = file.read(9).removeprefix(b"\0")
    fits = end + 8 + int.from_bytes(after[4:8], "little") <= size
    return after.startswith((b"ID3", b"TAG")) or (fits and bool(re.match(rb"[\w ]{4}", after)))
