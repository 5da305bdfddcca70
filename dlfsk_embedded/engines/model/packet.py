"""The packet format of docs/packets.md."""

import struct
import zlib
from functools import cache
from typing import NamedTuple

import numpy as np

from dlfsk_embedded.arrays import Symbols
from dlfsk_embedded.config import MAX_PACKET_BYTES
from dlfsk_embedded.engines.model.mapping import map_bytes

HEADER_BYTES, CRC_BYTES = 8, 4

_VERSION = 0x10
_FIELDS = struct.Struct("<BBHH")


class Header(NamedTuple):
    seed: int
    flags: int
    length: int
    sequence: int


def xorshift(x: int) -> int:
    x ^= x << 13 & 0xFFFFFFFF
    x ^= x >> 17
    return x ^ x << 5 & 0xFFFFFFFF


def hunt_tones(tones: int) -> int:
    return {2: 64, 4: 32, 8: 24}.get(tones, 16)


@cache
def preamble(tones: int) -> Symbols:
    hunt, state = hunt_tones(tones), 61114
    order = np.arange(max(hunt + 16, tones)) % tones
    for n in range(len(order)):
        state = xorshift(state)
        place = (state >> 16) * (n + 1) >> 16
        order[[n, place]] = order[[place, n]]
    return np.concatenate([order[:hunt].repeat(2), order[hunt:], order[hunt:]]).astype(np.uint8)


def write_packet(payload: bytes, sequence: int, last: bool, seed: int, width: int) -> Symbols:
    fields = _FIELDS.pack(seed, _VERSION + last, len(payload), sequence)
    header = fields[:1] + _whiten(fields[1:] + _crc(fields)[:2], fields[:1])
    body = _whiten(payload + _crc(fields + payload), fields)
    return np.concatenate([preamble(2**width), map_bytes(header + body, width)])


def read_header(heard: bytes) -> Header | None:
    """From the first 7 or 8 bytes on air. None if they show that this is no packet."""
    plain = heard[:1] + _whiten(heard[1:HEADER_BYTES], heard[:1])
    fields, check = plain[: _FIELDS.size], plain[_FIELDS.size :]
    header = Header(*_FIELDS.unpack(fields))
    known = header.flags & ~1 == _VERSION and header.length <= MAX_PACKET_BYTES
    return header if _crc(fields).startswith(check) and (known or len(check) < 2) else None


def read_body(heard: bytes, header: Header) -> tuple[bytes, bool]:
    """The payload of a whole packet, and whether its CRC is right."""
    fields = _FIELDS.pack(*header)
    body = _whiten(heard[HEADER_BYTES:], fields)
    payload = body[: header.length]
    return payload, body[header.length :] == _crc(fields + payload)


def _crc(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(CRC_BYTES, "little")


def _whiten(data: bytes, start: bytes) -> bytes:
    state = zlib.crc32(start) ^ 0xFFFFFFFF | 1
    return bytes(byte ^ (state := xorshift(state)) >> 24 for byte in data)
