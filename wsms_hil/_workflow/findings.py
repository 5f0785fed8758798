"""What a calibration found, in the user's terms."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wsms_calibration.calibrate import Calibration
from wsms_calibration.drift import Drift
from wsms_calibration.errors import UntrustedError
from wsms_calibration.layout import ENDS, Ends
from wsms_hil._scene import scene_of
from wsms_hil._workflow.calibrated import Arrays, Calibrated
from wsms_hil._workflow.layout import END_NAMES, paths_of

_UNLIKE_DESCRIPTION_DEG = 15.0
_NOTABLE_DRIFT_DEG = 30.0
_JUMP_DEG = 45.0
_SAME_DIRECTION = 0.2
_LOST_BEAM_DB = 3.0
_MOST_NAMED = 6


def calibration_summary(calibrated: Calibrated, result: Calibration) -> dict[str, Any]:
    counts = np.array([shifters.gains.size * (len(shifters.table) > 1) for shifters in result.shifters])
    variance_rad2 = counts @ [shifters.variance_rad2 for shifters in result.shifters] / max(counts.sum(), 1)
    summary: dict[str, Any] = {
        "phase_uncertainty_deg": np.degrees(np.sqrt(variance_rad2)),
        "target_deg": np.degrees(calibrated.bench.calibration.target_rad),
        "bad_elements": [
            [END_NAMES[end], *place]
            for end in ENDS
            for place in np.argwhere(calibrated.of_end("bad", end)).tolist()
        ],
        "held_out_ratio": result.held_out_ratio,
    }
    if result.share_to_noise is not None:
        summary["signal_to_noise_db"] = 10 * np.log10(result.share_to_noise)
    return summary


def calibration_warnings(calibrated: Calibrated, summary: dict[str, Any]) -> Iterator[str]:
    for end in ENDS:
        yield from _table_warnings(
            END_NAMES[end], calibrated.of_end("table", end), calibrated.ends[end].nominal
        )
    if bad := summary["bad_elements"]:
        named = "; ".join("{} subarray {} chain {} element {}".format(*place) for place in bad[:_MOST_NAMED])
        more = f"; and {len(bad) - _MOST_NAMED} more" if len(bad) > _MOST_NAMED else ""
        yield f"Dead or stuck shifters, which the beams allow for: {named}{more}."
    if "echoes" in calibrated.arrays and calibrated.bench.link.paths != "scan":
        yield (
            "The paths are not where the bench file puts them, so they were found by a scan. "
            "Check link.height and the reflectors, or set link.paths to scan."
        )
    if summary["phase_uncertainty_deg"] > 1.2 * summary["target_deg"]:
        yield (
            f"The shifters' phases are known to {summary['phase_uncertainty_deg']:.1f} degrees, short of the "
            f"target of {summary['target_deg']:.2g}. {_why_short(calibrated)}"
        )


def refuse_mirrored_paths(calibrated: Calibrated) -> None:
    """Powers cannot tell shifters from their conjugates, but those put each echo on the wrong side."""
    given = paths_of(scene_of(calibrated.bench))
    if "echoes" not in calibrated.arrays or 1 in (len(given), len(calibrated.paths)):
        return
    expected, found = (
        np.hstack([cosines[1:] - cosines[0] for cosines in (d.mean(axis=(1, 2)) for d in paths.direction)])
        for paths in (given, calibrated.paths)
    )
    direct, mirrored = (np.abs(sign * found[:, None] - expected).max(axis=-1).min() for sign in (1, -1))
    if mirrored < _SAME_DIRECTION < direct:
        raise UntrustedError(
            "The echo comes from the side opposite to where the bench file puts it. From powers alone that "
            "means that the shifters turn the other way: change shifter.direction between lag and lead."
        )


def _why_short(calibrated: Calibrated) -> str:
    if not all(calibrated.of_end("usable", end).all() for end in ENDS):
        return "That counts states too finely spaced to measure, which are interpolated and never set."
    if calibrated.bench.calibration.per_shifter:
        return "The readings scatter more than the noise explains."
    return "Where shifters differ state by state, calibration.per_shifter measures a table for each."


def _table_warnings(name: str, table: np.ndarray, nominal: np.ndarray) -> Iterator[str]:
    if np.degrees(np.sqrt(np.mean(np.angle(table / nominal) ** 2))) <= _UNLIKE_DESCRIPTION_DEG:
        return
    measured_deg, described_deg = (np.degrees(np.unwrap(np.angle(states))) for states in (table, nominal))

    def course(phases_deg: np.ndarray) -> str:
        return (
            f"{'leads' if phases_deg[-1] > phases_deg[0] else 'lags'} over {np.ptp(phases_deg):.0f} degrees"
        )

    yield (
        f"The {name} shifter is unlike its description: it {course(measured_deg)}, with "
        f"{np.ptp(20 * np.log10(np.abs(table))):.1f} dB of ripple, where the file's {course(described_deg)}. "
        "The measured table of states is used."
    )


def weakened_chains(ends: Ends, arrays: Arrays) -> Iterator[str]:
    """Name the chains that have lost their beams since a stored calibration was made."""
    for name in (end.name for end in ends if end.has_shifters and f"stored_offsets_{end.name}" in arrays):
        factors = np.ravel(arrays[f"offsets_{name}"] / arrays[f"stored_offsets_{name}"])
        losses_db = 20 * np.log10(np.abs(factors).max() / np.abs(factors))
        if len(chains := np.flatnonzero(losses_db > _LOST_BEAM_DB)):
            yield (
                f"The calibration may no longer hold for {name} chains {', '.join(map(str, chains))}, which "
                f"read up to {losses_db.max():.0f} dB weaker against the others than they did. Check that no "
                "ports or cables were swapped and no subarray was turned, or calibrate again."
            )


def path_findings(calibrated: Calibrated) -> tuple[list[dict[str, Any]], Arrays]:
    """Return each path's directions from the arrays' centres: azimuth towards +x, and elevation."""
    cosines = [calibrated.paths.direction[end].mean(axis=(1, 2)) for end in ENDS]
    paths: list[dict[str, Any]] = [{"found_by_scan": "echoes" in calibrated.arrays} for _ in cosines[0]]
    for name, directions in zip(END_NAMES, cosines, strict=True):
        for path, (along_x, along_z) in zip(paths, directions, strict=True):
            ahead = np.sqrt(max(1 - along_x**2 - along_z**2, 0))
            path[f"{name}_azimuth_deg"] = np.degrees(np.arctan2(along_x, ahead))
            path[f"{name}_elevation_deg"] = np.degrees(np.arctan2(along_z, np.hypot(along_x, ahead)))
    return paths, {
        f"directions_{name}": directions for name, directions in zip(END_NAMES, cosines, strict=True)
    }


def drift_findings(drift: Drift) -> tuple[dict[str, Any], Arrays]:
    if len(drift.phase_rad) < 2:
        return {}, {}
    steps_deg = np.degrees(np.diff(drift.phase_rad))
    # A jump, as across the pause of a resumed run, is no drift.
    phases_deg = np.append(0, np.cumsum(np.where(np.abs(steps_deg) < _JUMP_DEG, steps_deg, 0)))
    summary: dict[str, Any] = {"drift_deg": np.ptp(phases_deg)}
    if summary["drift_deg"] > _NOTABLE_DRIFT_DEG:
        summary["warnings"] = [
            f"The phase drifted by {summary['drift_deg']:.0f} degrees during the run. The drift was followed "
            "and taken out. Let the extenders warm up, and keep their cables still."
        ]
    return summary, {"drift_reading": np.array(drift.readings), "drift_deg": phases_deg}
