"""Sweeps: the rate, the level, the delays and each G, across the band."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from wsms_hil._report.plots import canvas
from wsms_hil._report.subject import Subject

_MOST_PAIRS = 64
_OVERSAMPLING = 8


def sweeps(subject: Subject) -> Iterator[Figure]:
    frequencies_hz = subject.arrays.get("band_frequency_hz")
    if frequencies_hz is None or len(frequencies_hz) < 2:
        return
    for pair in ((("band_rate", _rate), ("band_G", _matrices)), (("H_band", _levels), ("H_band", _delays))):
        present = [(subject.arrays[name], draw) for name, draw in pair if name in subject.arrays]
        if present:
            figure, charts = canvas.row_of_charts(len(present))
            for chart, (values, draw) in zip(charts, present, strict=True):
                chart.set_xlabel("GHz")
                draw(chart, frequencies_hz / 1e9, values, subject)
            yield figure


def _rate(chart: Axes, gigahertz: NDArray[Any], rate: NDArray[Any], subject: Subject) -> None:
    chart.plot(gigahertz, rate, color=canvas.BLUE)
    chart.set(title="Rate", ylabel="bit/s/Hz")


def _matrices(chart: Axes, gigahertz: NDArray[Any], matrices: NDArray[Any], subject: Subject) -> None:
    carrier_ghz = subject.bench.frequency_hz / 1e9 if subject.bench else gigahertz.mean()
    at_carrier = matrices[np.argmin(np.abs(gigahertz - carrier_ghz))]
    for path in range(len(at_carrier)):
        change_deg = np.angle(matrices[:, path] * at_carrier[path].conj(), deg=True)
        colour = canvas.COLOURS[path % len(canvas.COLOURS)]
        chart.plot(
            gigahertz,
            np.sqrt(np.mean(change_deg**2, axis=(1, 2))),
            color=colour,
            label=subject.path_name(path),
        )
    chart.set(title="Phase of G, from that at the carrier", ylabel="degrees rms", ylim=(0, None))
    chart.legend(loc="upper center")


def _levels(chart: Axes, gigahertz: NDArray[Any], channel: NDArray[Any], subject: Subject) -> None:
    levels_db = canvas.decibels(channel.reshape(len(channel), -1))
    lowest, middle, highest = np.percentile(levels_db, (0, 50, 100), axis=1)
    chart.plot(gigahertz, lowest, gigahertz, highest, color="#b5bdc7", linewidth=0.7)
    chart.plot(gigahertz, middle, color=canvas.BLUE, linewidth=1)
    chart.set(title="Level: the median pair of chains, and the extremes", ylabel="dB")


def _delays(chart: Axes, gigahertz: NDArray[Any], channel: NDArray[Any], subject: Subject) -> None:
    found_ns = 1e9 * np.asarray(subject.arrays.get("delays_s", [0.0]))
    found_ns = found_ns - found_ns[0]
    span_ghz = float(np.ptp(gigahertz))
    reach_ns = max(1.6 * np.abs(found_ns).max(), 20 / span_ghz)
    # Only chains that point along the line of sight have it as their strongest arrival.
    tx_step, rx_step = [end.chains for end in subject.ends.values()] or (1, 1)
    delays_ns, level_db = delay_profile(gigahertz, channel[:, ::rx_step, ::tx_step])
    shown = (delays_ns > -reach_ns / 2) & (delays_ns < reach_ns)
    chart.plot(delays_ns[shown], level_db[shown], color=canvas.BLUE, linewidth=1.2)
    for path, delay_ns in enumerate(found_ns):
        chart.axvline(delay_ns, color=canvas.INK, linewidth=0.8, linestyle=":")
        chart.annotate(
            subject.path_name(path),
            (delay_ns, 4),
            (3 if path else -3, 0),
            textcoords="offset points",
            size=8,
            va="center",
            ha="left" if path else "right",
        )
    chart.set(
        title="Delay profile" + (", between the first chains" if tx_step * rx_step > 1 else ""),
        xlabel="ns after the strongest arrival",
        ylabel="dB",
        ylim=(max(-70, level_db[shown].min() - 3), 9),
    )


def delay_profile(gigahertz: NDArray[Any], channel: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return nanoseconds and the mean level there, with each pair's strongest arrival moved to zero."""
    pairs = channel.reshape(len(channel), -1).T
    even = np.linspace(gigahertz[0], gigahertz[-1], len(gigahertz))
    window, count = np.hanning(len(even) + 2)[1:-1], _OVERSAMPLING * len(even)
    power = np.zeros(count)
    for pair in pairs[:: -(-len(pairs) // _MOST_PAIRS)]:
        arrivals = np.abs(np.fft.ifft(window * np.interp(even, gigahertz, pair), count)) ** 2
        power += np.roll(arrivals, -np.argmax(arrivals))
    level_db = canvas.decibels(np.sqrt(power))
    return np.fft.fftshift(np.fft.fftfreq(count, even[1] - even[0])), np.fft.fftshift(
        level_db - level_db.max()
    )
