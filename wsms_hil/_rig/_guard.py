"""Makes sure, step by step, that the boards held what they were told, with few commands.

A native board counts its boots. A text board shows a reboot in a chain that has not been written since, if
it can be read back. Where neither holds there is a witness: the same state is sent again and read again,
and the reading must not change.
"""

from collections.abc import Callable, Sequence

from wsms_hil._rig._ends import Ends
from wsms_hil._rig._executor import Fault
from wsms_hil._rig._subarray import Subarray

_BLIND_READINGS = 48
"""Between the witnesses of a board that cannot be read back. The references watch it meanwhile."""
_IDLE_READINGS = 192
"""Between the checks of a muted board, which matters only if it wakes with its chains on."""


class Guard:
    def __init__(self, ends: Ends) -> None:
        self._ends = ends
        self._readings = 0
        self._checked_at = dict.fromkeys(ends.subarrays, 0)

    def note_reading(self) -> None:
        self._readings += 1

    def check(self, is_last: bool, is_flat: bool, changes_on_resend: Callable[[], bool]) -> Fault | None:
        """`is_flat` says that the last two readings were alike, as they are once a board has gone dark."""
        due = [subarray for subarray in self._ends.subarrays if self._is_due(subarray, is_last, is_flat)]
        ages = {subarray: self._age(subarray) for subarray in due}
        unproven = [s for s in due if s.is_blind or (is_flat and s.was_on and not s.would_show_a_reboot)]
        self._checked_at |= dict.fromkeys(due, self._readings)
        held = self._ends.carry_out([subarray.held_its_state for subarray in due])
        if lost := [subarray for subarray, is_held in zip(due, held, strict=True) if not is_held]:
            return Fault(f"{', '.join(map(str, lost))} rebooted or lost its state", _oldest(ages, lost))
        for subarray in unproven:
            subarray.doubt(is_idle=ages[subarray] >= _IDLE_READINGS)
        if unproven and changes_on_resend():
            cause = (
                "a reading changed when the same state was sent again: a board has rebooted or missed a "
                "command, or the beam was disturbed"
            )
            return Fault(cause, _oldest(ages, unproven), blames_a_board=False)
        return None

    def _is_due(self, subarray: Subarray, is_last: bool, is_flat: bool) -> bool:
        if not subarray.was_on:
            return self._age(subarray) >= _IDLE_READINGS or (is_last and not subarray.is_blind)
        return not subarray.is_blind or is_last or is_flat or self._age(subarray) >= _BLIND_READINGS

    def _age(self, subarray: Subarray) -> int:
        return self._readings - self._checked_at[subarray]


def _oldest(ages: dict[Subarray, int], subarrays: Sequence[Subarray]) -> int:
    return max(ages[subarray] for subarray in subarrays)
