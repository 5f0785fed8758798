"""The devices that a bench file names: made, opened side by side, and closed."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np

from wsms_calibration.plan import Codes, Routing
from wsms_drivers import Board, DeviceError, Identity, Instrument, Observer, Selector
from wsms_hil._bench import Bench
from wsms_hil._bench.end import End as EndSettings
from wsms_hil._bench.instrument import SwitchSettings
from wsms_hil._bench.stage import StageSettings
from wsms_hil._devices.boards import make_boards, make_stage
from wsms_hil._devices.instruments import make_instrument, make_switch
from wsms_hil._errors import InputError
from wsms_hil._rig._ends import End, Ends, side_by_side
from wsms_hil._rig._subarray import Subarray

Operator = Callable[[str, int], None]
"""Given "tx" or "rx" and a chain, returns once that chain is connected by hand."""


class DevicesFailedError(DeviceError):
    """Lists every device that could not be opened. `found` describes them all, by name."""

    def __init__(self, found: dict[str, dict[str, Any]]) -> None:
        problems = [f"{name}: {entry['problem']}" for name, entry in found.items() if "problem" in entry]
        heading = f"{len(problems)} of {len(found)} devices could not be opened:\n  " if problems[1:] else ""
        super().__init__(heading + "\n  ".join(problems))
        self.found = found


class Devices:
    """Making them does no I/O."""

    def __init__(self, bench: Bench, observer: Observer, operator: Operator | None, measures: bool) -> None:
        self.by_name: dict[str, Board | Selector | Instrument] = {}
        self._settings = {"tx": bench.tx, "rx": bench.rx}
        self._operator = operator
        self._boards: dict[str, list[Board]] = {}
        self._selectors: dict[str, Selector] = {}
        for name, end in self._settings.items():
            self._boards[name] = make_boards(end, name, observer)
            self.by_name |= {f"{name}{index}": board for index, board in enumerate(self._boards[name])}
            if measures:
                self._make_routing(name, end, observer)
        self.instrument = make_instrument(bench.instrument, observer) if measures else None
        if self.instrument is not None:
            self.by_name["instrument"] = self.instrument
        self.pool = ThreadPoolExecutor(len(self.by_name) + 1, thread_name_prefix="wsms-device")

    def open(self) -> dict[str, dict[str, Any]]:
        """Return each device's address, description and serial number."""
        outcomes = side_by_side(self.pool, [partial(_try, device.open) for device in self.by_name.values()])
        found = {
            name: {"address": device.address} | outcome
            for (name, device), outcome in zip(self.by_name.items(), outcomes, strict=True)
        }
        if any("problem" in entry for entry in found.values()):
            raise DevicesFailedError(found)
        return found

    def close(self) -> None:
        # Side by side, because pyserial sleeps 0.3 s on closing each network port.
        side_by_side(self.pool, [device.close for device in self.by_name.values()])
        self.pool.shutdown()

    def ends(self) -> Ends:
        """Call once the devices are open, when the boards know what they can do."""
        return Ends(self._end("tx"), self._end("rx"), self.pool)

    def _make_routing(self, name: str, end: EndSettings, observer: Observer) -> None:
        if isinstance(end.routing, SwitchSettings):
            self._selectors[name] = self.by_name[f"{name}_switch"] = make_switch(end, name, observer)
        elif isinstance(end.routing, StageSettings):
            self._selectors[name] = self.by_name[f"{name}_stage"] = make_stage(end, name, observer)
        elif end.routing == "manual" and self._operator is None:
            raise InputError(f"{name} has routing: manual, so it needs an operator to connect each chain")

    def _end(self, name: str) -> End:
        end = self._settings[name]
        subarrays = [
            Subarray(f"{name}{i}", board, end.chains, _marker(board, end))
            for i, board in enumerate(self._boards[name])
        ]
        can_mute = bool(subarrays) and all(subarray.board.can_mute for subarray in subarrays)
        selector = self._selectors.get(name)
        if isinstance(end.routing, StageSettings):
            if end.chains > 1 and not can_mute:
                raise InputError(f"{name}: a stage carries several chains only if their board can mute them")
            move = None if selector is None else lambda chain: selector.select(chain // end.chains)
            return End(name, subarrays, Routing.SLOW, move, travels=True)
        if isinstance(end.routing, SwitchSettings):
            return End(name, subarrays, Routing.ONE, None if selector is None else selector.select)
        if end.routing == "manual":
            return End(
                name, subarrays, Routing.SLOW, partial(self._operator, name) if self._operator else None
            )
        return End(name, subarrays, Routing.ANY if can_mute else Routing.ALL)


def _marker(board: Board, end: EndSettings) -> Codes | None:
    """A board that plays sequences counts its boots, so it needs none."""
    if end.shifter is None or board.sequencer is not None or not board.can_read_back:
        return None
    return np.ones(end.element_count, dtype=np.uint16)


def _try(open_device: Callable[[], Identity]) -> dict[str, Any]:
    try:
        identity = open_device()
    except DeviceError as error:
        return {"problem": str(error)}
    return {"description": identity.description, "serial": identity.serial}
