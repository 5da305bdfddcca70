"""IQ in, packets out; and packets joined into the file that they came from."""

import math
import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from dlfsk_embedded.arrays import as_samples, as_scaled_samples
from dlfsk_embedded.config import Config
from dlfsk_embedded.engines import open_engine
from dlfsk_embedded.engines.interface import Engine
from dlfsk_embedded.errors import InputError, InputWarning
from dlfsk_embedded.jobs.transmit import SEQUENCE_NUMBERS
from dlfsk_embedded.results import Packet

_FEWEST_SAMPLES = 4  # per subpulse, for the timing and carrier loops to hold
_MOST_NAMED = 20  # runs of packets in one message


def receive(samples: ArrayLike, config: Config, *, engine: str | Engine = "c") -> list[Packet]:
    """Every packet whose header arrived, wherever it starts and whatever the carrier error."""
    receiver = Receiver(config, engine=engine)
    return receiver.push(as_scaled_samples(samples)) + receiver.flush()


class Receiver:
    """`receive` in pieces of any size."""

    def __init__(self, config: Config, *, engine: str | Engine = "c") -> None:
        self._receiver = open_engine(engine).receiver(config)
        self._tones = config.tones
        if config.samples_per_subpulse < _FEWEST_SAMPLES:
            message = (
                f"with waveform.samples_per_subpulse below {_FEWEST_SAMPLES}, "
                "the receiver can lose even clean packets"
            )
            warnings.warn(message, InputWarning, stacklevel=2)

    def push(self, samples: ArrayLike) -> list[Packet]:
        found = self._receiver.push(as_samples(samples))
        return [_as_packet(*packet, self._tones) for packet in found]

    def flush(self) -> list[Packet]:
        """The packet that the stream ended in, if any."""
        return [_as_packet(*packet, self._tones) for packet in self._receiver.flush()]


def join_packets(packets: Iterable[Packet]) -> bytes:
    """The file that the packets hold. Raises InputError, naming them, if any are missing or bad."""
    joiner = Joiner()
    payload = b"".join(map(joiner.push, packets))
    if faults := joiner.faults():
        raise InputError(faults)
    return payload


class Joiner:
    """Follows sequence numbers through packets in the order heard. Files follow one another."""

    def __init__(self, payload_bytes: int = 0) -> None:
        self.files = 0
        self.missing: list[list[int]] = []  # the first and last of each run, counted past the wrap
        self.damaged: list[list[int]] = []
        self._endless: list[int] = []  # the last packet heard of earlier files that never ended
        self._next: int | None = None  # None between files
        self._full_size = payload_bytes  # until a packet shows what the sender uses

    def push(self, packet: Packet) -> bytes:
        """The file's next bytes, with zeros in place of missing and damaged packets."""
        skipped = (packet.sequence - (self._next or 0)) % SEQUENCE_NUMBERS
        if self._next is not None and skipped >= SEQUENCE_NUMBERS // 2:  # the count began again
            self._endless.append(self._next - 1)
            self._next, skipped = None, packet.sequence
        self.files += self._next is None
        number = (self._next or 0) + skipped
        self._next = None if packet.last else number + 1
        if not packet.last:
            self._full_size = len(packet.payload)
        if skipped:
            self.missing.append([number - skipped, number - 1])
        if not packet.crc_ok:
            if self.damaged and self.damaged[-1][1] == number - 1:
                self.damaged[-1][1] = number
            else:
                self.damaged.append([number, number])
        gap = bytes(skipped * self._full_size)
        return gap + (packet.payload if packet.crc_ok else bytes(len(packet.payload)))

    def faults(self) -> str:
        """What is wrong with the packets so far, in one line. Empty if every file is whole."""
        if not self.files:
            return "no packets found"
        endless = self._endless + ([] if self._next is None else [self._next - 1])
        lists = {
            "missing": [*map(_name, self.missing), *(f"all after {last}" for last in endless)],
            "damaged": [*map(_name, self.damaged)],
        }
        return "; ".join(
            f"{fault} packets: {', '.join(names[:_MOST_NAMED])}"
            + (f" and {len(names) - _MOST_NAMED} more runs" if names[_MOST_NAMED:] else "")
            for fault, names in lists.items()
            if names
        )


def _name(run: list[int]) -> str:
    return str(run[0]) if run[0] == run[1] else f"{run[0]} to {run[1]}"


def _as_packet(record: np.void, payload: bytes, tones: int) -> Packet:
    signal, noise = (max(int(record[name]), 1) for name in ("signal_energy", "noise_energy"))
    return Packet(
        start=int(record["start"]),
        sequence=int(record["sequence"]),
        last=bool(record["last"]),
        payload=payload,
        crc_ok=bool(record["crc_ok"]),
        offset=int(record["offset_q32"]) / 2**32,
        snr_db=10 * math.log10(max((tones - 1) * signal / noise - 1, 1e-3)),
    )
