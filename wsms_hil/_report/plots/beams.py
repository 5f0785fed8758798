"""Where each chain points."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from numpy.typing import NDArray

from wsms_hil._report.plots import canvas
from wsms_hil._report.plots.sheet import Box, Scale, Sheet
from wsms_hil._report.subject import END_NAMES, Subject
from wsms_hil._scene import scene_of
from wsms_hil.core import pair_channel

_SCALE = Scale("magma", -30, 0, " dB")
_TICKS = {0.25: "−30°", 0.5: "0°", 0.75: "30°"}
_COLUMNS = 4
_STEP_IN, _SIDE_IN = 2.28, 2.05


@dataclass(frozen=True, eq=False)
class Beam:
    """One chain of every subarray of an end."""

    end: str
    chain: int
    weights: NDArray[np.complex128]
    """Subarrays x elements along x x elements along z."""
    pitch_wavelengths: tuple[float, float]
    directions: NDArray[np.float64]
    """Of each path: the cosines along x and z."""

    def gain_db(self, along_x: NDArray[np.float64], along_z: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the mean gain on a grid of direction cosines, x by z, relative to a perfect beam."""
        across, up = (
            np.exp(2j * np.pi * pitch * np.outer(cosines, np.arange(count)))
            for cosines, pitch, count in zip(
                (along_x, along_z), self.pitch_wavelengths, self.weights.shape[1:], strict=True
            )
        )
        powers = (
            np.abs(across @ weights @ up.T) ** 2 / (weights.size * np.vdot(weights, weights).real)
            for weights in self.weights
            if weights.any()
        )
        return canvas.decibels(np.sqrt(sum(powers, np.zeros((len(across), len(up)))) / len(self.weights)))


def patterns(subject: Subject) -> Iterator[Figure]:
    beams = list(beams_of(subject))
    for first in range(0, len(beams), _COLUMNS):
        yield _skies(beams[first : first + _COLUMNS])
    if beams:
        yield _cuts(beams, subject)


def beams_of(subject: Subject) -> Iterator[Beam]:
    for name, end in subject.ends.items():
        analog = subject.arrays.get("P_A" if name == "tx" else "C_A")
        if analog is None or subject.bench is None or end.element_count == 1:
            continue
        # The receiver's shifters hold the conjugate of C_A.
        blocks = (analog if name == "tx" else analog.conj()).reshape(
            end.subarray_count, *end.elements, end.subarray_count, -1
        )
        weights = np.einsum("sxzsc->csxz", blocks)
        pitch = (end.pitch_m[0] / subject.bench.wavelength_m, end.pitch_m[1] / subject.bench.wavelength_m)
        directions = subject.arrays.get(f"directions_{name}")
        if directions is None:
            channel = pair_channel(scene_of(subject.bench))
            directions = (channel.tx_direction if name == "tx" else channel.rx_direction).mean(axis=(1, 2))
        for chain, chain_weights in enumerate(weights):
            yield Beam(name, chain, chain_weights, pitch, directions)


def _skies(beams: list[Beam]) -> Figure:
    sheet = Sheet(_SIDE_IN + 0.55)
    for column, beam in enumerate(beams):
        box = Box(0.7 + column * _STEP_IN, 0.25, _SIDE_IN, _SIDE_IN)
        _sky(sheet, box, beam)
        for share, text in _TICKS.items():
            sheet.label(box.at(share, -0.07), text)
            if column == 0:
                sheet.label(box.at(-0.04, share), text, ha="right")
        sheet.label(box.at(0.97, -0.07), "x", style="italic")
    sheet.label((0.55, 0.25 + 0.97 * _SIDE_IN), "z", style="italic")
    sheet.colour_bar(box, _SCALE)
    return sheet.figure


def _sky(sheet: Sheet, box: Box, beam: Beam) -> None:
    cosines = np.linspace(-1, 1, 129)
    image = sheet.picture(box, beam.gain_db(cosines, cosines), _SCALE)
    image.set_clip_path(Circle(box.at(0.5, 0.5), _SIDE_IN / 2, transform=sheet.axes.transData))
    sheet.rule(box, list(_TICKS), list(_TICKS), color="white", alpha=0.3, linewidth=0.6)
    sheet.title(box, f"{END_NAMES[beam.end]}, chain {beam.chain}")
    badge = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": canvas.INK, "linewidth": 0.6}
    for path, direction in enumerate(beam.directions):
        sheet.label(box.at(*(direction + 1) / 2), str(path), size=7, color=canvas.INK, bbox=badge)


def _cuts(beams: list[Beam], subject: Subject) -> Figure:
    """Cut each pattern along z, through its chain's own peak."""
    ends = list(dict.fromkeys(beam.end for beam in beams))
    figure, charts = canvas.row_of_charts(len(ends))
    angles_deg = np.linspace(-90, 90, 361)
    for end, chart in zip(ends, charts, strict=True):
        own = [beam for beam in beams if beam.end == end]
        for beam in own:
            paths_x, paths_z = beam.directions.T
            through = paths_x[np.argmax(np.diag(beam.gain_db(paths_x, paths_z))), None]
            gain_db = beam.gain_db(through, np.sin(np.radians(angles_deg)))[0]
            chart.plot(
                angles_deg,
                gain_db,
                color=canvas.COLOURS[beam.chain % len(canvas.COLOURS)],
                label=f"Chain {beam.chain}",
            )
        for path, angle_deg in enumerate(np.degrees(np.arcsin(np.clip(own[0].directions[:, 1], -1, 1)))):
            chart.axvline(angle_deg, color=canvas.INK, linewidth=0.8, linestyle=":")
            chart.text(
                angle_deg + (-1.5 if path else 1.5),
                2.5,
                subject.path_name(path),
                size=8,
                va="center",
                ha="right" if path else "left",
            )
        chart.set(title=f"{END_NAMES[end]}: cut along z", xlabel="degrees above the horizontal", ylabel="dB")
        chart.set(xlim=(-90, 90), ylim=(_SCALE.low, 5), xticks=range(-90, 91, 30))
        chart.legend(loc="upper right")
    return figure
