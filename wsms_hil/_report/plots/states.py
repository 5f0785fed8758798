"""The shifters' states, measured and as described."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from wsms_hil._report.plots import canvas
from wsms_hil._report.subject import END_NAMES, Subject

_MOST_MARKED_STATES = 64


def table(subject: Subject) -> Iterator[Figure]:
    tables = {end: states for end, states in subject.of_ends("table").items() if len(states) > 1}
    if tables:
        yield _calibrated(tables, subject.of_ends("nominal_table"))
    elif subject.value("settings"):
        yield _from_file(subject)


def _calibrated(tables: dict[str, Any], nominal: dict[str, Any]) -> Figure:
    figure, (phase, error, gain) = canvas.row_of_charts(3)
    for (end, states), colour in zip(tables.items(), canvas.COLOURS, strict=False):
        look: dict[str, Any] = {"color": colour, "marker": "o" if len(states) <= _MOST_MARKED_STATES else ""}
        described = nominal.get(end, states)
        phase.plot(_unwrapped_deg(described), "--", color=canvas.GREY, linewidth=1, label="As described")
        phase.plot(_unwrapped_deg(states, like=described), label=END_NAMES[end], **look)
        error.plot(_unwrapped_deg(states, like=described) - _unwrapped_deg(described), **look)
        gain.plot(canvas.decibels(states) - canvas.decibels(states[0]), **look)
    phase.set(title="Phase, from code 0", ylabel="degrees")
    error.set(title="Phase, less its description", ylabel="degrees")
    gain.set(title="Gain, from code 0", ylabel="dB")
    lines = {str(line.get_label()): line for line in phase.get_lines()}
    falls = _unwrapped_deg(described)[-1] < 0
    phase.legend(lines.values(), lines, loc="lower left" if falls else "upper left")
    for chart in (phase, error, gain):
        chart.set_xlabel("code")
        canvas.whole_ticks(chart)
    return figure


def _unwrapped_deg(
    states: NDArray[np.complex128], like: NDArray[np.complex128] | None = None
) -> NDArray[np.float64]:
    # A step of half a turn has no direction of its own, so a 1-bit shifter follows its description.
    if like is not None and len(states) == 2:
        return _unwrapped_deg(like) + _unwrapped_deg(states * like.conj())
    phases = np.unwrap(np.angle(states))
    return np.asarray(np.degrees(phases - phases[0]))


def _from_file(subject: Subject) -> Figure:
    figure, charts = canvas.row_of_charts(2)
    for chart, key, title, unit in zip(
        charts, ("phase_deg", "gain_db"), ("Phase", "Gain"), ("degrees", "dB"), strict=True
    ):
        chart.plot(subject.value("settings"), subject.value(key), ".-", color=canvas.BLUE)
        chart.set(title=title, xlabel="setting", ylabel=unit)
    return figure
