"""Using the calibration of an earlier run, and refusing one that was made for something else."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from wsms_hil._bench import Bench, End
from wsms_hil._errors import InputError
from wsms_hil._records import Run
from wsms_hil._scene import scene_of
from wsms_hil._workflow.calibrated import OF_THE_HARDWARE, OF_THE_PATHS, Calibrated
from wsms_hil._workflow.layout import END_NAMES


def refuse_other_bench(stored: Run, bench: Bench) -> None:
    if not stored.finished:
        raise InputError(f"{stored.folder}: did not finish, so it holds no calibration. Resume it first.")
    if "response_tx" not in stored.arrays:
        raise InputError(f"{stored.folder}: was made by `{stored.kind}`, and holds no calibration")
    _refuse(stored, list(_bench_changes(stored.bench, bench)), "Calibrate this bench.")


def refuse_other_boards(stored: Run, identities: Mapping[str, Any], simulated: bool) -> None:
    if stored.simulated != simulated:
        kinds = ("simulated", "real") if stored.simulated else ("real", "simulated")
        _refuse(stored, ["it was made on {} devices, and these are {}".format(*kinds)], "")
    changes = [
        f"board {name} at {now['address']} is {_board(now)}, and was {_board(stored.identities[name])}"
        for name, now in identities.items()
        if name[2:].isdigit() and name in stored.identities and _is_other(now, stored.identities[name])
    ]
    _refuse(
        stored,
        changes,
        "If ports were swapped or renumbered, mend their order; else calibrate these boards. "
        "If a text board's identity holds a field that changes, name the boards by boards.serials.",
    )


def calibrated_from(stored: Run, bench: Bench, warn: Callable[[str], None]) -> Calibrated:
    names = [f"{name}_{end}" for name in OF_THE_HARDWARE for end in END_NAMES]
    if scene_of(stored.bench) == scene_of(bench):
        names += [name for name in OF_THE_PATHS if name in stored.arrays]
    else:
        warn(
            f"The link is not described as it was in {stored.folder}, so the paths come from the bench file. "
            "If the arrays were turned when they were moved, calibrate again."
        )
    return Calibrated(bench, {name: np.asarray(stored.arrays[name]) for name in names})


def _refuse(stored: Run, changes: list[str], advice: str) -> None:
    if changes:
        raise InputError(
            f"{stored.folder}: this calibration cannot be used: {'; '.join(changes)}. {advice}".strip()
        )


def _board(identity: Mapping[str, Any]) -> str:
    return f"'{identity['serial'] or identity['description']}'"


def _is_other(now: Mapping[str, Any], before: Mapping[str, Any]) -> bool:
    key = "serial" if now["serial"] and before["serial"] else "description"
    return bool(now[key] != before[key])


def _bench_changes(before: Bench, now: Bench) -> Iterator[str]:
    if not math.isclose(before.frequency_hz, now.frequency_hz, rel_tol=1e-6):
        old_ghz, new_ghz = before.frequency_hz / 1e9, now.frequency_hz / 1e9
        yield f"its frequency is {old_ghz:.7g} GHz, and the bench's is {new_ghz:.7g} GHz"
        return
    for name in END_NAMES:
        old, new = _array_facts(getattr(before, name)), _array_facts(getattr(now, name))
        yield from (
            f"it is for another array: {name}.{key} was {old[key]}, and is {new[key]}"
            for key in old
            if old[key] != new[key]
        )


def _array_facts(end: End) -> dict[str, str]:
    return {
        "subarrays": "{} x {}".format(*end.subarrays),
        "spacing": "{:.6g} x {:.6g} m".format(*end.spacing_m),
        "elements": "{} x {}".format(*end.elements),
        "pitch": "{:.4g} x {:.4g} m".format(*end.pitch_m),
        "chains": str(end.chains),
        "shifter": f"of {len(end.shifter.states)} states" if end.shifter else "absent",
    }
