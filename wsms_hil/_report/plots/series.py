"""What changed as the run went on."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from wsms_hil._report.plots import canvas
from wsms_hil._report.subject import Subject

_MOST_POINTS = 2000
_MOST_MARKED_POINTS = 100


def drift(subject: Subject) -> Iterator[Figure]:
    drift_deg = subject.arrays.get("drift_deg")
    if drift_deg is None or not drift_deg.size:
        return
    readings = subject.arrays.get("drift_reading", np.arange(len(drift_deg)))
    figure, (chart,) = canvas.row_of_charts(1, 2.3)
    shown = _thinned(len(drift_deg))
    chart.plot(readings[shown], drift_deg[shown], _line(len(drift_deg)), color=canvas.BLUE, linewidth=1.2)
    chart.set(title=f"{np.ptp(drift_deg):.1f}° from least to most", xlabel="reading", ylabel="degrees")
    chart.locator_params("y", nbins=4)
    yield figure


def track(subject: Subject) -> Iterator[Figure]:
    seconds = subject.arrays.get("track_seconds")
    panels = [
        (subject.arrays[name], title, unit)
        for name, title, unit in (
            ("track_rate", "Rate", "bit/s/Hz"),
            ("track_singular_values", "Singular values", "dB"),
            ("track_drift_deg", "Drift", "degrees"),
        )
        if name in subject.arrays
    ]
    if seconds is None or not seconds.size or not panels:
        return
    figure, charts = canvas.row_of_charts(len(panels))
    shown = _thinned(len(seconds))
    for chart, (values, title, unit) in zip(charts, panels, strict=True):
        levels = (
            canvas.decibels(np.where(values > 0, values, np.nan)[shown]) if unit == "dB" else values[shown]
        )
        chart.plot(seconds[shown], levels, _line(len(seconds)), color=canvas.BLUE, linewidth=1.2)
        chart.set(title=title, xlabel="seconds", ylabel=unit)
    yield figure


def _thinned(count: int) -> slice:
    return slice(None, None, -(-count // _MOST_POINTS))


def _line(count: int) -> str:
    return ".-" if count <= _MOST_MARKED_POINTS else "-"
