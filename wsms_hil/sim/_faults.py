"""Faults that strike the simulated devices once a given number of readings has been taken."""

import threading
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One planned fault. `device` is "instrument", "link", or an end and a subarray such as "tx0"."""

    kind: str
    device: str
    after_readings: int = 0
    readings: int = 0
    """How long it lasts, for the kinds that last."""


class FaultSchedule:
    """Counts the bench's readings, and hands each fault out once."""

    def __init__(self, faults: Iterable[Fault] = ()) -> None:
        self.readings = 0
        self._pending = sorted(faults, key=lambda fault: fault.after_readings)
        self._lock = threading.Lock()

    def take(self, kind: str, device: str, by_reading: int | None = None) -> Fault | None:
        """Return and use up a fault that is due now, or by a reading of the sweep under way."""
        if not self._pending:
            return None
        now = self.readings if by_reading is None else by_reading
        with self._lock:
            for fault in self._pending:
                if (fault.kind, fault.device) == (kind, device) and fault.after_readings <= now:
                    self._pending.remove(fault)
                    return fault
        return None
