"""An end's simulated boards, served on loopback in the protocol that the bench file gives them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from wsms_drivers.boards._frames import Description, width_below
from wsms_drivers.boards._packing import packed_size
from wsms_hil._bench.boards import BoardsSettings, board_count, refuse_first, state_count
from wsms_hil._bench.end import End
from wsms_hil.sim._boards_native import BANK_BYTES, NativeFirmware
from wsms_hil.sim._boards_text import TextFirmware
from wsms_hil.sim._boards_wire import Firmware, SimWire
from wsms_hil.sim._faults import FaultSchedule
from wsms_hil.sim._timing import Timing
from wsms_hil.sim._wiring import SubarraySource, SubarrayStates

FAULT_KINDS = (
    "lost_command",
    "garbled_command",
    "lost_reply",
    "garbled_reply",
    "late_reply",
    "reboot",
    "reboot_on_open",
    "missed_trigger",
    "extra_trigger",
    "unplug",
    "hang",
)
_Connect = Callable[[Firmware, list[int]], SimWire]


@dataclass(frozen=True)
class _NativeSource:
    firmware: NativeFirmware
    wire: SimWire

    def states(self, first_reading: int, points: int, triggered: bool) -> SubarrayStates:
        last_reading = first_reading + points - 1
        with self.wire.lock:
            self.wire.suffer_outages()
            pulses = np.full(points, int(triggered), np.int64)
            for kind, change in (("missed_trigger", -1), ("extra_trigger", 1)):
                if triggered and self.firmware.is_playing and (fault := self.wire.take(kind, last_reading)):
                    pulses[max(0, fault.after_readings - first_reading)] += change
            codes, enables = self.firmware.states(pulses)
            if fault := self.wire.take("reboot", last_reading):
                self.wire.send(self.firmware.reboot())
                is_before = np.arange(first_reading, last_reading + 1) < fault.after_readings
                return codes * is_before[:, None, None], enables & is_before[:, None]
        return codes, enables


@dataclass(frozen=True)
class _TextSource:
    firmware: TextFirmware
    wire: SimWire
    subarray: int
    is_blind: bool

    def states(self, first_reading: int, points: int, triggered: bool) -> SubarrayStates:
        if self.is_blind:
            self.wire.catch_up()
        with self.wire.lock:
            self.wire.suffer_outages()
            return self.firmware.states(self.subarray)


class SimBoards:
    """`settings` is what to merge into the end's `boards` key. Drivers of other packages become native."""

    def __init__(self, end: End, name: str, timing: Timing, faults: FaultSchedule, seed: int) -> None:
        boards = end.boards or BoardsSettings.model_validate({})
        replaced = ("ports",), ("serials",)
        refuse_first(f"{name}.boards", (found for found in boards.problems(end) if found[0] not in replaced))
        serials = [f"SIM-{name.upper()}{index}" for index in range(board_count(end))]

        def connect(firmware: Firmware, subarrays: list[int]) -> SimWire:
            devices = [f"{name}{index}" for index in subarrays]
            return SimWire(firmware, devices, boards.baud, boards.timeout_s, timing, faults, seed)

        served = (
            _serve_text(end, boards, serials, connect)
            if boards.profile
            else _serve_native(end, serials, connect)
        )
        self._wires = [source.wire for source in served]
        self.sources: list[SubarraySource] = [*served] * (end.subarray_count // len(served))
        self.settings: dict[str, object] = {
            "driver": "text" if boards.profile else "native",
            "ports": [wire.url for wire in self._wires],
        }
        if boards.serials is not None:
            self.settings["serials"] = serials
        if boards.options is not None:
            self.settings["options"] = None

    def close(self) -> None:
        for wire in self._wires:
            wire.close()


def _serve_native(end: End, serials: list[str], connect: _Connect) -> list[_NativeSource]:
    # A larger subarray comes with a larger chip, or not even two states would fit in a bank.
    state_bytes = end.chains * (16 + packed_size(end.element_count, width_below(state_count(end))))
    bank_bytes = min(max(BANK_BYTES, 2 * state_bytes), 65535)
    describe = partial(Description, end.chains, end.element_count, state_count(end), bank_bytes)
    firmwares = [NativeFirmware(describe(serial, "simulated native board")) for serial in serials]
    return [_NativeSource(firmware, connect(firmware, [index])) for index, firmware in enumerate(firmwares)]


def _serve_text(end: End, boards: BoardsSettings, serials: list[str], connect: _Connect) -> list[_TextSource]:
    dialect, placements = boards.dialect(end), boards.placements(end)
    is_blind = not (dialect.ok or dialect.identify or dialect.get_all or dialect.get)
    by_port: dict[object, list[int]] = {}
    for index in range(len(serials)):
        by_port.setdefault(boards.ports[index] if index < len(boards.ports) else index, []).append(index)
    sources: dict[int, _TextSource] = {}
    for subarrays in by_port.values():
        names_each = "{board" in (dialect.identify or "")
        groups = [[index] if names_each else subarrays for index in subarrays]
        identities = ["simulated text board " + " ".join(serials[i] for i in group) for group in groups]
        firmware = TextFirmware(dialect, [placements[i] for i in subarrays], end.chains, identities)
        wire = connect(firmware, subarrays)
        sources |= {
            index: _TextSource(firmware, wire, rank, is_blind) for rank, index in enumerate(subarrays)
        }
    return [sources[index] for index in range(len(serials))]
