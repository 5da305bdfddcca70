"""Pictures of bursts, links and sensed frames. Signs and axes are those of the results."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dlfsk_embedded.arrays import Samples, as_complex
from dlfsk_embedded.config import Config
from dlfsk_embedded.results import Burst, Packet, SensedFrame, Target

_INK, _CUT, _TRUTH = "#1f4e79", "#d95f02", "#ffffff"
_MAP_SPAN_DB = 30
_FRAMES_SHOWN = 5
_SUBPULSES_SHOWN = 24
_LEGEND = {"fontsize": "small", "facecolor": "0.15", "labelcolor": "white", "edgecolor": "none"}


def sense_figure(frames: Sequence[SensedFrame], shown: SensedFrame, config: Config) -> Figure:
    """The map of one frame, beside the targets of all."""
    figure = Figure(figsize=(11, 4.5), dpi=110, layout="constrained")
    panels = figure.subplot_mosaic("md;ms")
    mesh = _draw_map(panels["m"], shown, config)
    figure.colorbar(mesh, label="dB from the peak")
    panels["m"].set_title(f"The frame at subpulse {shown.start}")
    (per_delay, delay_label), (per_doppler, doppler_label) = _axes_units(config)
    found = [(frame.start, t.delay, t.doppler) for frame in frames for t in frame.targets]
    starts, delays, dopplers = np.reshape(found, (-1, 3)).T
    panels["s"].sharex(panels["d"])
    panels["d"].plot(starts, delays * per_delay, ".", color=_INK)
    panels["d"].set(title="Targets" if found else "No targets", ylabel=delay_label)
    panels["s"].plot(starts, dopplers * per_doppler, ".", color=_INK)
    panels["s"].set(xlabel="Start of frame (subpulse)", ylabel=doppler_label)
    return figure


def demo_figure(
    burst: Burst,
    heard: Samples,
    packets: Sequence[Packet],
    sensed: Sequence[SensedFrame],
    shown: SensedFrame,
    truth: Sequence[Target],
    leakage: Target | None,
) -> Figure:
    """One burst: how it is framed, as another node hears it, and as its own radar sees it."""
    figure = Figure(figsize=(12, 7.6), dpi=110, layout="constrained")
    top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
    tones, flatness = top.subplots(2, 1, sharex=True)
    link, first, last = bottom.subplots(1, 3)
    _draw_framing(tones, flatness, burst)
    _draw_link(link, burst, heard, packets)
    _draw_map(first, sensed[0], burst.config, [leakage] if leakage else truth)
    _title(first, "Radar, frame 1" + (": only leakage shows" if leakage else ""))
    index = sensed.index(shown)
    mesh = _draw_map(last, sensed[index], burst.config, truth)
    _title(last, f"Frame {index + 1}" + (": leakage cancelled" if leakage else ""))
    last.set_ylabel("")
    bottom.colorbar(mesh, label="dB from the peak")
    return figure


def _draw_framing(tones: Axes, flatness: Axes, burst: Burst) -> None:
    config = burst.config
    frames = burst.frames[:_FRAMES_SHOWN]
    end = frames[-1].start + frames[-1].subpulses
    tones.plot(burst.symbols[:end], "s", color=_INK, markersize=1.6, markeredgewidth=0)
    tones.set(ylabel="Tone", xlim=(0, end * 1.003))
    tones.yaxis.set_major_locator(MaxNLocator(4, integer=True))
    _title(tones, "One constant-envelope burst carries the data, a tone per subpulse")
    _title(flatness, "A radar frame closes as soon as its tones are used evenly enough")
    threshold = max(float(config.flatness), 1e-12)
    for frame in frames:
        cut = frame.start + frame.subpulses
        lengths = np.arange(1, frame.subpulses + 1)
        counts = np.cumsum(burst.symbols[frame.start : cut, None] == np.arange(config.tones), 0)
        flatness.plot(frame.start + lengths, np.var(counts / lengths[:, None], axis=1), color=_INK)
        flatness.plot(cut, frame.flatness, "o", color=_CUT, markersize=5, clip_on=False)
        flatness.text(
            cut - end / 200,
            0.92,
            f"{frame.subpulses} subpulses",
            transform=flatness.get_xaxis_transform(),
            ha="right",
            va="top",
            fontsize="small",
            color=_CUT,
        )
        for panel in (tones, flatness):
            panel.axvline(cut, color=_CUT, linewidth=1)
    flatness.axhline(threshold, color="0.4", linestyle="--", linewidth=1)
    flatness.text(end / 200, threshold * 1.15, "threshold", fontsize="small", color="0.3")
    flatness.set(yscale="log", xlabel="Subpulse", ylabel="Flatness")
    flatness.set_ylim(bottom=threshold / 2.5)


def _draw_link(panel: Axes, burst: Burst, heard: Samples, packets: Sequence[Packet]) -> None:
    config = burst.config
    size, bins = config.samples_per_subpulse, max(4 * config.samples_per_subpulse, 128)
    lead = 4  # subpulses of noise before the packet
    start = packets[0].start if packets else 0
    padded = np.pad(as_complex(heard), lead * size)
    subpulses = padded[max(start, 0) :][: (lead + _SUBPULSES_SHOWN) * size].reshape(-1, size)
    power = np.abs(np.fft.fftshift(np.fft.fft(subpulses, bins), axes=1).T) ** 2
    frequencies = np.fft.fftshift(np.fft.fftfreq(bins))
    sent = (
        config.first_tone + config.tone_spacing * burst.symbols[:_SUBPULSES_SHOWN].astype(int)
    ) / size
    hertz = config.sample_rate / 1e3 if config.sample_rate else 1
    panel.pcolormesh(
        np.arange(-lead, _SUBPULSES_SHOWN), frequencies * hertz, power**0.7, cmap="viridis"
    )
    panel.plot(((sent + 0.5) % 1 - 0.5) * hertz, "_", color=_TRUTH, markersize=8, label="sent")
    panel.set(xlabel="Subpulse", ylabel="kHz" if config.sample_rate else "Cycles per sample")
    panel.legend(loc="upper left", **_LEGEND)
    good = sum(packet.crc_ok for packet in packets)
    _title(panel, f"Link, off tune: {good} packets intact")


def _draw_map(
    panel: Axes, frame: SensedFrame, config: Config, truth: Sequence[Target] = ()
) -> QuadMesh:
    assert frame.map is not None
    (per_delay, delay_label), (per_doppler, doppler_label) = _axes_units(config)
    delay_edges = config.first_delay + np.arange(config.delays + 1) - 0.5
    doppler_edges = np.arange(config.doppler_bins + 1) - config.doppler_bins / 2
    relative = np.maximum(frame.map / (frame.map.max() or 1), 1e-6)
    mesh = panel.pcolormesh(
        delay_edges * per_delay,
        doppler_edges * float(config.doppler_step) * per_doppler,
        20 * np.log10(relative),
        vmin=-_MAP_SPAN_DB,
        vmax=0,
        cmap="viridis",
    )
    for targets, label, marker, size, color in (
        (truth, "truth", "o", 17, _TRUTH),
        (frame.targets, "found", "+", 9, "#e8112d"),
    ):
        if targets:
            panel.plot(
                [target.delay * per_delay for target in targets],
                [target.doppler * per_doppler for target in targets],
                marker,
                markersize=size,
                markeredgewidth=1.5,
                markerfacecolor="none",
                color=color,
                label=label,
            )
    if truth or frame.targets:
        panel.legend(loc="upper right", ncols=2, markerscale=0.6, **_LEGEND)
    panel.set(xlabel=delay_label, ylabel=doppler_label)
    return mesh


def _axes_units(config: Config) -> tuple[tuple[float, str], tuple[float, str]]:
    """The scale and label for delay and for Doppler: metres and m/s, where [radio] allows."""
    metres, speed = config.range_m(1), config.closing_speed_mps(1)
    return (
        (metres, "Range (m)") if metres else (1, "Delay (samples)"),
        (speed, "Closing speed (m/s)") if speed else (1, "Doppler (cycles/sample)"),
    )


def _title(panel: Axes, text: str) -> None:
    panel.set_title(text, loc="left", fontsize=11, fontweight="bold")
