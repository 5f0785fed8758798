"""A stage driven by GRBL 1.1, after its wiki's "Interface" and "Commands" pages."""

import contextlib
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from wsms_drivers._interfaces import DeviceError, Identity, Observer
from wsms_drivers._lines import Lines, excerpt
from wsms_drivers._port import Port, PortSettings

Position = Mapping[str, float]
"""Machine coordinates in metres, by the letters of their axes."""

_FEED_HOLD, _SOFT_RESET = b"!", b"\x18"
_BRAKING_S = 0.3
_HINTS = {
    "error:5": "homing is switched off; fit limit switches and set $22=1",
    "error:9": "it is locked by an alarm",
    "ALARM:1": "a limit switch tripped",
    "ALARM:2": "the move is outside the controller's own travel",
    "ALARM:8": "homing could not pull off its switch",
    "ALARM:9": "homing found no switch",
}


@dataclass(frozen=True)
class Motion:
    travel_m: Mapping[str, tuple[float, float]]
    speed_m_per_s: float
    backlash_m: float
    settling_s: float
    homing_s: float


class _RebootedError(DeviceError):
    """The controller restarted, and no longer knows where it is."""


class GrblStage:
    """Homes before its first move, and comes up to every position from below to take up the backlash."""

    def __init__(
        self, port: PortSettings, positions: Sequence[Position], motion: Motion, observer: Observer
    ) -> None:
        self._port = Port(port, observer)
        self._lines = Lines(self._port, "\n")
        self._positions, self._motion, self._observer = positions, motion, observer
        self._at: Position | None = None

    @property
    def address(self) -> str:
        return self._port.address

    def open(self) -> Identity:
        self._at = None
        self._port.open()
        try:
            return Identity(self._greet())
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._port.close()

    def select(self, position: int) -> None:
        if not 0 <= position < len(self._positions):
            raise DeviceError(f"{self.address}: the stage has no position {position}")
        try:
            self._go(self._positions[position])
        except _RebootedError as error:
            self._observer.warn(f"{error}; it was homed again")
            self._greet()
            self._go(self._positions[position])

    def _greet(self) -> str:
        settings = self._port.settings
        deadline = time.monotonic() + settings.startup_s + settings.timeout_s
        quiet_s = 0.05
        while time.monotonic() < deadline:
            self._lines.write("$I")
            version, patience = None, time.monotonic() + min(settings.timeout_s, 0.5)
            while (line := self._lines.next(patience)) and time.monotonic() < deadline:
                if line.startswith("[VER:"):
                    version = line.removeprefix("[VER:").strip(":]")
                elif line == "ok" and version:
                    self._lines.rest(quiet_s)
                    return f"GRBL {excerpt(version)[1:-1]}"
            # A late "ok" to this question would make a later move seem to have ended.
            quiet_s = settings.timeout_s
        raise DeviceError(f"{self.address}: no GRBL 1.1 answers; check its power, the port and the baud rate")

    def _go(self, target: Position) -> None:
        at, self._at = self._at, None
        for line in self._lines.rest(0.0):
            self._check(line, "standing still")
        if at != target:
            try:
                self._travel(at, target)
            except _RebootedError:
                raise
            except BaseException:
                self._halt()
                raise
        self._at = target

    def _travel(self, at: Position | None, target: Position) -> None:
        motion = self._motion
        run_up = {
            axis: place - (motion.backlash_m if at is None or place < at[axis] else 0)
            for axis, place in target.items()
        }
        moves = [self._move_command(place) for place in ([target] if run_up == target else [run_up, target])]
        if at is None:
            self._command("$H", motion.homing_s)
        if not target:
            return
        for move in moves:
            self._command(move)
        longest_m = (
            math.hypot(*(high - low for low, high in motion.travel_m.values())) + 2 * motion.backlash_m
        )
        # A move is acknowledged when it is queued; a dwell only once all motion has ended.
        self._command(
            f"G4 P{max(motion.settling_s, 0.001):.3f}",
            2 * longest_m / motion.speed_m_per_s + motion.settling_s,
        )

    def _move_command(self, position: Position) -> str:
        for axis, place in position.items():
            low, high = self._motion.travel_m[axis]
            if not low - 1e-9 <= place <= high + 1e-9:
                raise DeviceError(
                    f"{self.address}: {axis} = {place * 1e3:g} mm is outside the stage's travel"
                )
        words = " ".join(f"{axis}{place * 1e3:.4f}" for axis, place in position.items())
        # Millimetres, absolute, in machine coordinates: whatever modes and offsets were left behind.
        return f"G21 G90 G94 G53 G1 {words} F{self._motion.speed_m_per_s * 60e3:.3f}"

    def _command(self, command: str, duration_s: float = 0.0) -> None:
        self._lines.write(command)
        deadline = time.monotonic() + self._port.settings.timeout_s + duration_s
        while (line := self._lines.next(deadline)) != "ok":
            if line is None or time.monotonic() > deadline + 1:
                raise DeviceError(f"{self.address}: the stage did not finish {command!r} in time")
            self._check(line, f"at {command!r}")

    def _check(self, line: str, when: str) -> None:
        if "Grbl" in line:
            raise _RebootedError(f"{self.address}: the stage's controller restarted")
        if line.startswith(("error", "ALARM")):
            hint = f": {_HINTS[line]}" if line in _HINTS else ""
            raise DeviceError(f"{self.address}: the stage reported {excerpt(line)} {when}{hint}")

    def _halt(self) -> None:
        """Brake, then empty the queue, so that nothing moves on when the next program connects."""
        with contextlib.suppress(DeviceError):
            self._port.write(_FEED_HOLD)
            time.sleep(_BRAKING_S)
            self._port.write(_SOFT_RESET)
