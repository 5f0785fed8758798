"""What to do when a reference disagrees: read it again until it is clear what happened."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

from wsms_calibration.errors import UntrustedError
from wsms_hil._rig._tally import Reference, Tally
from wsms_hil._rig._watch import Watch

PATIENCE_S = 10.0
"""How long the beam may stay blocked."""
NEW_LEVEL_AFTER_S = 1.5
_PAUSE_S = 0.01
_AGREEING_READINGS = 3
_STEADY_READINGS = 7
_READINGS_PER_RESEND = 25
"""A board that is still booting misses the first."""
_SMALL_STEP_DB = 1.0
_NO_SIGNAL_SIGMAS = 4
_NO_SIGNAL_DB = -15.0


class DisturbedError(UntrustedError):
    """The bench was disturbed for too long. The readings from before are good."""


@dataclass(frozen=True)
class Disturbance:
    cause: str
    began_earlier: bool = False
    """Whether the level that was taken for the right one was itself too low."""


def recover(
    suspects: list[Reference], tally: Tally, watch: Watch, read: Callable[[int, bool], float]
) -> Disturbance | None:
    """Wait until the suspects' state can be trusted again. Return what happened, or None if nothing did.

    The suspects are of one state. `read(row, resend)` gives a fresh magnitude.
    """
    key = suspects[-1].key
    level = watch.level(key)
    recent = _read_until_settled(suspects[-1], watch, read)
    has_returned = all(watch.agrees(key, magnitude) for magnitude in recent)
    if has_returned:
        # The noise is better known now, which may clear them.
        for reference in suspects:
            reference.is_good = watch.agrees(key, reference.magnitude)
        if all(reference.is_good for reference in suspects):
            return None
        worst = max((_ratio_db(reference.magnitude, level) for reference in suspects), key=abs)
        return Disturbance(
            f"a reference reading moved by {worst:+.1f} dB and came back: someone was in the beam, or a "
            "board rebooted"
        )
    watch.adopt(key, recent)
    step_db = _ratio_db(median(recent), level)
    if step_db <= _SMALL_STEP_DB:
        return Disturbance(
            f"the signal stepped by {step_db:+.1f} dB for good: a cable or an array may have moved"
        )
    for reference in tally.references:
        if reference.key == key:
            reference.is_good = watch.agrees(key, reference.magnitude)
    cause = f"the signal rose by {step_db:.1f} dB for good: the beam had been blocked, or a gain changed"
    return Disturbance(cause, began_earlier=True)


def _read_until_settled(suspect: Reference, watch: Watch, read: Callable[[int, bool], float]) -> list[float]:
    """Return the last readings, once they are back at their level or steady at a tolerable new one."""
    key, level = suspect.key, watch.level(suspect.key)
    started = time.monotonic()
    seen: list[float] = []
    while True:
        seen.append(read(suspect.row, len(seen) % _READINGS_PER_RESEND == 0))
        if not watch.knows_noise:
            watch.note_reference(key, seen[-1])
            continue
        if len(seen) >= _AGREEING_READINGS and all(watch.agrees(key, m) for m in seen[-_AGREEING_READINGS:]):
            return seen[-_AGREEING_READINGS:]
        waited_s = time.monotonic() - started
        if len(seen) >= _STEADY_READINGS and waited_s > NEW_LEVEL_AFTER_S:
            recent = seen[-_STEADY_READINGS:]
            if watch.is_steady(recent) and _ratio_db(median(recent), level) >= -_SMALL_STEP_DB:
                return recent
            if waited_s > PATIENCE_S:
                raise DisturbedError(_never_returned(median(recent), level, watch.noise))
        if not watch.agrees(key, seen[-1]):
            time.sleep(_PAUSE_S)


def _never_returned(magnitude: float, level: float, noise: float) -> str:
    change_db = _ratio_db(magnitude, level)
    is_gone = magnitude < _NO_SIGNAL_SIGMAS * noise or change_db < _NO_SIGNAL_DB
    opening = "There is no signal: the" if is_gone else "The"
    return (
        f"{opening} reference moved by {change_db:+.1f} dB and did not come back in {PATIENCE_S:.0f} s. "
        "Check that nothing stands in the beam, that the source is on, that the receiver is not saturated, "
        "and that no cable or array has moved. If the bench has changed for good, start a new run."
    )


def _ratio_db(magnitude: float, level: float) -> float:
    tiny = 1e-30
    return 20 * math.log10(max(magnitude, tiny) / max(level, tiny))
