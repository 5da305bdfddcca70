"""Streams of more than 2^32 samples or symbols, pushed in full through the public objects."""

import numpy as np

import dlfsk_embedded as dl
from dlfsk_embedded.engines import open_engine

CHUNK, CHUNKS = 2**21, 2**11 + 1


def test_the_framer():
    config = dl.Config(tones=2, min_subpulses=2**15, max_subpulses=2**15)
    framer, symbols = open_engine("c").framer(config), np.resize(np.uint8([0, 1]), CHUNK)
    for _ in range(CHUNKS):
        frames = framer.push(symbols)
    assert frames[-1].tolist() == (CHUNKS * CHUNK - 2**15, 2**29, 2**15, 1)


def test_the_receiver():
    config = dl.Config(tones=2, samples_per_subpulse=1024, tone_spacing=4)
    receiver, silence = dl.Receiver(config), np.zeros((CHUNK, 2), np.int16)
    for _ in range(CHUNKS):
        assert receiver.push(silence) == []
    burst = dl.transmit(b"still here", config).samples
    [packet] = receiver.push(burst) + receiver.flush()
    [early] = dl.receive(np.concatenate([silence, burst]), config)
    assert packet.payload == b"still here"
    assert packet.start == early.start + (CHUNKS - 1) * CHUNK > 2**32


def test_the_search():
    """Every chunk is one frame, and holds the same echo."""
    subpulses = CHUNK // 1024
    config = dl.Config(
        tones=16, tone_spacing=64, max_subpulses=subpulses, first_delay=-7, delays=8, doppler_bins=1
    )
    symbols = np.random.default_rng(1).integers(16, size=subpulses, dtype=np.uint8)
    echo = np.roll(dl.modulate(symbols, config).samples, -3, axis=0)
    search = open_engine("c").search(config)
    for chunk in range(CHUNKS):
        search.queue(symbols, np.array([(chunk + 1) * subpulses]))
        found = search.push(echo)
    assert found.frames["start"].tolist() == [(CHUNKS - 1) * subpulses]
    assert round(found.peaks["delay_q16"][0] / 2**16) == -3
