"""The whole chain on a built-in message and scene."""

from dataclasses import dataclass

from dlfsk_embedded.arrays import Samples
from dlfsk_embedded.channel import simulate_echo, simulate_link
from dlfsk_embedded.config import Config
from dlfsk_embedded.engines.interface import Engine
from dlfsk_embedded.jobs.receive import receive
from dlfsk_embedded.jobs.sense import sense
from dlfsk_embedded.jobs.transmit import transmit
from dlfsk_embedded.presets import PRESETS
from dlfsk_embedded.results import Burst, Packet, SensedFrame, Target

SETTINGS = PRESETS["radio"] | {"sample_rate": 5e6, "carrier": 2.44e9, "payload_bytes": 256}
CRYSTAL_PPM = 40
LINK_SNR_DB = 17

_SENTENCE = b"One waveform carries these bytes, and measures its own echoes. "
_FRAMES = 7  # about; the canceller needs four
# Where each target lies in the delay window, and in the Doppler span from -1 to 1; and its SNR.
_SCENE = ((0.42, 0.53, 33), (0.63, -0.40, 30), (0.84, 0.16, 27))
_LEAKAGE = Target(delay=1.5, snr_db=80)


@dataclass(frozen=True, eq=False)
class Demo:
    message: bytes
    burst: Burst
    offset: float  # the link's true carrier error, cycles per sample
    heard: Samples
    packets: list[Packet]
    truth: list[Target]
    leakage: Target | None
    echo: Samples
    sensed: list[SensedFrame]

    @property
    def last_whole_frame(self) -> int:
        return max(
            (n for n, frame in enumerate(self.sensed) if frame.closed_by != "end"), default=0
        )


def run_demo(config: Config, engine: str | Engine = "c") -> Demo:
    """The scene is scaled to the search window, and has only what the configuration can handle."""
    subpulses = _FRAMES * (config.min_subpulses + config.max_subpulses) // 2
    message = _SENTENCE * max(subpulses * config.bits_per_symbol // (10 * len(_SENTENCE)), 1)
    burst = transmit(message, config, engine=engine)

    spacing = config.tone_spacing / config.samples_per_subpulse
    has_room = config.tones * spacing <= 0.5  # for a filter and a carrier error
    offset = 0.3 * spacing
    if has_room and config.carrier and config.sample_rate:
        offset = min(CRYSTAL_PPM * 1e-6 * config.carrier / config.sample_rate, 3 * spacing, 0.1)
    heard = simulate_link(
        burst,
        LINK_SNR_DB,
        seed=1,
        lead_in=20.4 * config.samples_per_subpulse,
        offset=offset,
        clock_ppm=CRYSTAL_PPM,
        receive_filter=has_room,
    )

    fastest = float(config.doppler_step) * (config.doppler_bins // 2)
    truth = []
    for place, speed, snr_db in _SCENE[: max(int(config.delays * config.tones * spacing / 8), 1)]:
        delay, doppler = config.first_delay + place * (config.delays - 1), speed * fastest
        units = config.range_m(delay), config.closing_speed_mps(doppler)
        truth.append(Target(delay, doppler, snr_db, 1, *units))
    taps = range(config.first_delay, config.first_delay + config.leakage_taps)
    cancels_fast = config.min_subpulses >= 10 * len(taps)
    leakage = _LEAKAGE if has_room and cancels_fast and -4 in taps and 7 in taps else None
    echo = simulate_echo(burst, truth, seed=2, leakage=leakage, receive_filter=has_room)
    sensed = sense(echo, burst.symbols, config, engine=engine, keep_maps=True)
    packets = receive(heard, config, engine=engine)
    return Demo(message, burst, offset, heard, packets, truth, leakage, echo, sensed)
