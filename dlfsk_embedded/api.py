"""The public names. With `theory` and `files`, these keep working from release to release."""

from dlfsk_embedded.channel import simulate_echo, simulate_link
from dlfsk_embedded.config import Config
from dlfsk_embedded.errors import InputError, InputWarning
from dlfsk_embedded.jobs.demodulate import demodulate
from dlfsk_embedded.jobs.design import Design, describe
from dlfsk_embedded.jobs.receive import Receiver, join_packets, receive
from dlfsk_embedded.jobs.requirements import Requirements, meet
from dlfsk_embedded.jobs.sense import Radar, sense
from dlfsk_embedded.jobs.train import combine_frames
from dlfsk_embedded.jobs.transmit import Transmitter, cut_frames, modulate, transmit
from dlfsk_embedded.results import Burst, Frame, Packet, SensedFrame, Target

__all__ = [
    "Burst",
    "Config",
    "Design",
    "Frame",
    "InputError",
    "InputWarning",
    "Packet",
    "Radar",
    "Receiver",
    "Requirements",
    "SensedFrame",
    "Target",
    "Transmitter",
    "combine_frames",
    "cut_frames",
    "demodulate",
    "describe",
    "join_packets",
    "meet",
    "modulate",
    "receive",
    "sense",
    "simulate_echo",
    "simulate_link",
    "transmit",
]
