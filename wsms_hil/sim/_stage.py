"""A simulated GRBL stage, with backlash and position error."""

import math
import random
import re
import time
from collections.abc import Callable

from wsms_hil._bench.end import End
from wsms_hil._bench.stage import StageSettings
from wsms_hil._errors import InputError
from wsms_hil.sim._boards_wire import SimWire
from wsms_hil.sim._faults import FaultSchedule
from wsms_hil.sim._timing import Timing

FAULT_KINDS = ("reboot", "reboot_on_open", "alarm", "unplug")
BACKLASH_M = 0.2e-3
POSITION_ERROR_M = 10e-6
"""The rms error of each move, along each axis."""
_HOMING_S = 2.0
_KNOWN_G_CODES = {0, 1, 4, 21, 53, 90, 94}
_BANNER = b"\r\nGrbl 1.1h ['$' for help]\r\n[MSG:'$H'|'$X' to unlock]\r\n"


class _Grbl:
    """The part of GRBL 1.1 that a positioner needs. A queued move ends only when a dwell waits for it."""

    def __init__(
        self,
        travel_m: dict[str, tuple[float, float]],
        real_time: bool,
        seed: str,
        trips: Callable[[], object],
    ) -> None:
        self.moves = 0
        self._travel_m, self._real_time, self._trips = travel_m, real_time, trips
        self._random = random.Random(seed)
        self._motor_m = {axis: high for axis, (_, high) in travel_m.items()}
        self._carriage_m = dict(self._motor_m)
        self.true_m = dict(self._motor_m)
        self.reboot()

    def reboot(self) -> bytes:
        self._unread, self._is_locked, self._feed_m_per_s = b"", True, 0.0
        self._queue: list[dict[str, float]] = []
        return _BANNER

    def feed(self, data: bytes) -> bytes:
        _, reset, data = data.replace(b"!", b"").rpartition(b"\x18")
        banner = self.reboot() if reset else b""
        *lines, self._unread = re.split(b"[\r\n]", self._unread + data)
        replies = [self._answer(line.decode("latin-1").replace(" ", "").upper()) for line in lines]
        return banner + "".join(f"{reply}\r\n" for reply in replies).encode()

    def _answer(self, line: str) -> str:
        if line == "$I":
            return "[VER:1.1h.20190825:simulated]\r\n[OPT:V,15,128]\r\nok"
        if line == "$H":
            self._wait(_HOMING_S)
            self._move({axis: high for axis, (_, high) in self._travel_m.items()})
            self._is_locked = False
            return "ok"
        if line.startswith("$"):
            return "error:3"
        if not re.fullmatch(r"([A-Z]-?\d+\.?\d*)*", line):
            return "error:1"
        return "error:9" if line and self._is_locked else self._run(re.findall(r"([A-Z])([^A-Z]+)", line))

    def _run(self, words: list[tuple[str, str]]) -> str:
        g_codes = {float(number) for letter, number in words if letter == "G"}
        values = {letter: float(number) for letter, number in words if letter != "G"}
        if not g_codes <= _KNOWN_G_CODES or not set(values) <= {*self._travel_m, "F", "P"}:
            return "error:20"
        self._feed_m_per_s = values["F"] / 60e3 if "F" in values else self._feed_m_per_s
        if target_m := {axis: values[axis] / 1e3 for axis in self._travel_m if axis in values}:
            if self._feed_m_per_s <= 0:
                return "error:22"
            self._queue.append(target_m)
        return self._dwell(values.get("P", 0.0)) if 4 in g_codes else "ok"

    def _dwell(self, dwell_s: float) -> str:
        queue, self._queue = self._queue, []
        for target_m in queue:
            travel_m = self._travel_m
            is_outside = any(
                not travel_m[a][0] - 1e-7 <= at <= travel_m[a][1] + 1e-7 for a, at in target_m.items()
            )
            if is_outside or self._trips():
                self._is_locked = True
                return "ALARM:1"
            self._wait(
                math.hypot(*(at - self._motor_m[a] for a, at in target_m.items())) / self._feed_m_per_s
            )
            self._move(target_m)
        self._wait(dwell_s)
        return "ok"

    def _move(self, target_m: dict[str, float]) -> None:
        self.moves += 1
        for axis, at_m in target_m.items():
            if at_m != self._motor_m[axis]:
                # The carriage lies in the slack above the motor, which pushes it up or drags it down.
                self._carriage_m[axis] = min(max(self._carriage_m[axis], at_m), at_m + BACKLASH_M)
                self.true_m[axis] = self._carriage_m[axis] + self._random.gauss(0, POSITION_ERROR_M)
                self._motor_m[axis] = at_m

    def _wait(self, duration_s: float) -> None:
        if self._real_time:
            time.sleep(duration_s)


class SimStage:
    """`settings` is what to merge into the end's `routing` key."""

    def __init__(self, end: End, name: str, timing: Timing, faults: FaultSchedule, seed: int) -> None:
        if not isinstance(stage := end.routing, StageSettings):
            raise InputError(f"{name}.routing has no stage")
        device = f"{name}_stage"
        self._axes = stage.x, stage.z
        self._positions_m = stage.positions_m(end)
        travel_m: dict[str, tuple[float, float]] = {axis.letter: axis.travel_m for axis in self._axes if axis}
        self._grbl = _Grbl(
            travel_m, timing.real_time, f"{seed} {device}", lambda: faults.take("alarm", device)
        )
        self._wire = SimWire(self._grbl, [device], stage.baud, stage.timeout_s, timing, faults, seed)
        self.settings = {"stage": {"port": self._wire.url}}

    def connection(self) -> tuple[int | None, int, tuple[float, float]]:
        self._wire.suffer_outages()
        with self._wire.lock:
            errors_m = [self._error_m(position_m) for position_m in self._positions_m]
        nearest = min(range(len(errors_m)), key=lambda position: math.hypot(*errors_m[position]))
        return nearest, self._grbl.moves, errors_m[nearest]

    def close(self) -> None:
        self._wire.close()

    def _error_m(self, position_m: dict[str, float]) -> tuple[float, float]:
        along_x, along_z = (
            (self._grbl.true_m[axis.letter] - position_m[axis.letter]) * (-1 if axis.reversed else 1)
            if axis
            else 0.0
            for axis in self._axes
        )
        return along_x, along_z
