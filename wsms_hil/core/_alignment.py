"""What a measured line-of-sight G says about the geometry.

Offsets multiply whole rows and columns, so only a phase that depends on both subarrays tells
anything. It is 2 pi p . q / (lambda D) for positions p and q: one step along an axis at each end gives
the product of the spacings over the distance, and steps along different axes give the roll.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from wsms_hil.core._channel import central_rays, phase_matrices
from wsms_hil.core._geometry import Scene
from wsms_hil.core._types import Complexes, Reals

_AXES = "xz"
_CLOSE_ENOUGH = 0.01  # of the spacing
_LEVEL_ENOUGH_DEG = 1.0
_LARGEST_CONDITION = 1e9  # JSON has no infinity


def fit_offsets(measured: Complexes, predicted: Complexes) -> tuple[Complexes, Complexes, Complexes]:
    """Fit measured = row[:, None] * predicted * column, by least squares on their ratio.

    Returns (row, column, residual). The residual is measured over fitted, 1 where the fit is perfect.
    The gauge: `column` has an rms of 1 and a first entry of zero phase, and `row` carries the rest.
    """
    ratio = measured / predicted
    left, values, right = np.linalg.svd(ratio, full_matrices=False)
    gauge = math.sqrt(ratio.shape[1]) * np.exp(-1j * np.angle(right[0, 0]))
    row, column = left[:, 0] * values[0] / gauge, right[0] * gauge
    fitted = np.outer(row, column)
    return row, column, np.divide(ratio, fitted, out=np.ones_like(fitted), where=fitted != 0)


@dataclass(frozen=True)
class _Axis:
    """Spacings are the geometric mean of the two ends'."""

    name: str
    effective_spacing_m: float
    orthogonal_spacing_m: float

    @property
    def stretch(self) -> float:
        return self.orthogonal_spacing_m / self.effective_spacing_m


def geometry_report(scene: Scene, measured_los: Complexes) -> dict[str, Any]:
    """The geometry that G_1 (rx x tx subarrays, offsets and all) implies, as plain JSON.

    Pairs are [x, z], with None along an axis that has a single subarray at either end.
    `effective_spacing_m` supposes that the file's distance is right, since only spacing^2 / distance shows.
    `roll_deg` turns the receiver's x axis towards z. Phases repeat: the answer is the one nearest the file.
    """
    rays = central_rays(scene)
    predicted = phase_matrices(scene, rays, scene.tx.subarray_offsets_m, scene.rx.subarray_offsets_m)[0]
    residual = fit_offsets(measured_los, predicted)[2]
    # A link that slopes sees the z spacing foreshortened.
    foreshortening = np.array([1.0, 1 - rays[0].tx_direction[2] ** 2])
    radians_per_m2 = 2 * math.pi / (scene.wavelength_m * rays[0].length_m) * foreshortening
    coupling = _coupling(scene, measured_los / predicted, radians_per_m2)
    roll_rad = _roll_rad(coupling)
    axes = [
        _axis(scene, axis, coupling[axis, axis] / math.cos(roll_rad or 0), radians_per_m2[axis])
        for axis in (0, 1)
    ]
    seen = [axis for axis in axes if axis]
    values = np.linalg.svd(predicted * np.exp(1j * np.angle(residual)), compute_uv=False)
    distance_m = scene.distance_m / math.prod(a.stretch for a in seen) ** (2 / len(seen)) if seen else None
    roll_deg = None if roll_rad is None else math.degrees(roll_rad)
    return {
        "effective_spacing_m": [axis and axis.effective_spacing_m for axis in axes],
        "orthogonal_spacing_m": [axis and axis.orthogonal_spacing_m for axis in axes],
        "orthogonal_distance_m": distance_m,
        "roll_deg": roll_deg,
        "condition_number": float(values[0] / max(values[-1], values[0] / _LARGEST_CONDITION)),
        "residual_deg": math.degrees(math.sqrt(np.mean(np.angle(residual) ** 2))),
        "advice": _advice(seen, distance_m and distance_m - scene.distance_m, roll_deg),
    }


def _coupling(scene: Scene, ratio: Complexes, radians_per_m2: Reals) -> Reals:
    """B in the phase p^T B q, by rx axis and tx axis: the identity if the file is right, NaN where unseen."""
    grid = ratio.reshape(*scene.rx.subarrays, *scene.tx.subarrays)
    coupling = np.full((2, 2), np.nan)
    for rx_axis, tx_axis in np.ndindex(2, 2):
        steps = np.moveaxis(grid, (rx_axis, 2 + tx_axis), (0, 1))
        loops = steps[1:, 1:] * steps[:-1, :-1] * (steps[1:, :-1] * steps[:-1, 1:]).conj()
        if loops.size:
            unit_rad = radians_per_m2[tx_axis] * scene.rx.spacing_m[rx_axis] * scene.tx.spacing_m[tx_axis]
            coupling[rx_axis, tx_axis] = (rx_axis == tx_axis) + np.angle(loops.sum()) / unit_rad
    return coupling


def _roll_rad(coupling: Reals) -> float | None:
    sines = np.array([coupling[0, 1], -coupling[1, 0]])
    if np.isnan(sines).all():
        return None
    sine, cosines = float(np.nanmean(sines)), np.diag(coupling)
    if np.isnan(cosines).all():
        return math.asin(max(-1.0, min(1.0, sine)))
    return math.atan2(sine, abs(np.nanmean(cosines)))


def _axis(scene: Scene, axis: int, scale: float, radians_per_m2: float) -> _Axis | None:
    if math.isnan(scale):
        return None
    product_m2 = max(abs(scale), 1e-6) * scene.tx.spacing_m[axis] * scene.rx.spacing_m[axis]
    count = max(scene.tx.subarrays[axis], scene.rx.subarrays[axis])
    # Rows are orthogonal at lambda D / count, and at each multiple that shares no factor with count.
    first_m2 = 2 * math.pi / (count * radians_per_m2)
    order = product_m2 / first_m2
    near = range(max(1, int(order) - count), int(order) + count + 1)
    multiple = min((m for m in near if math.gcd(m, count) == 1), key=lambda m: abs(m - order))
    return _Axis(_AXES[axis], math.sqrt(product_m2), math.sqrt(multiple * first_m2))


def _advice(axes: list[_Axis], farther_m: float | None, roll_deg: float | None) -> str:
    if farther_m is None:
        return "No axis has two subarrays at both ends, so the line of sight shows no spacing."
    moves = [
        f"{'widen' if axis.stretch > 1 else 'narrow'} the {axis.name} spacing by "
        f"{abs(axis.orthogonal_spacing_m - axis.effective_spacing_m) * 1e3:.1f} mm"
        for axis in axes
        if abs(axis.stretch - 1) > _CLOSE_ENOUGH
    ]
    sentences = []
    if moves:
        sentence = f"At both ends, {' and '.join(moves)}"
        if abs(axes[0].stretch / axes[-1].stretch - 1) < 2 * _CLOSE_ENOUGH:
            sentence += f"; or move the ends {abs(farther_m):.3g} m {'apart' if farther_m > 0 else 'closer'}"
        sentences.append(sentence + ".")
    if roll_deg is not None and abs(roll_deg) > _LEVEL_ENOUGH_DEG:
        way = "lower" if roll_deg > 0 else "raise"
        sentences.append(f"Roll the receiver by {abs(roll_deg):.1f} deg: {way} its +x side.")
    return " ".join(sentences) or "The spacing suits the distance: leave the arrays where they are."
