"""A simulated SCPI switch, which connects one of an end's chains at a time."""

import re
import time

from wsms_hil._bench import End
from wsms_hil._bench.instrument import SwitchSettings
from wsms_hil.sim._faults import FaultSchedule
from wsms_hil.sim._instruments._device import Call, ScpiDevice
from wsms_hil.sim._instruments._socket import CONNECTION_FAULTS, ScpiSocket
from wsms_hil.sim._instruments._syntax import ScpiError
from wsms_hil.sim._timing import Timing

FAULT_KINDS = CONNECTION_FAULTS

_RELAY_S = 15e-3


class _Multiplexer(ScpiDevice):
    """Closing a port opens the one before."""

    def __init__(self, name: str, ports: tuple[str, ...], timing: Timing) -> None:
        super().__init__()
        self.position: int | None = None
        self.changes = 0
        self._name = name
        self._ports = ports
        self._relay_s = _RELAY_S if timing.real_time else 0.0
        self.on("[:ROUTe]:CLOSe", lambda call: self._move(self._position(call)))
        self.on("[:ROUTe]:CLOSe?", lambda call: self.position == self._position(call))
        self.on("[:ROUTe]:OPEN", self._open)

    def identity(self) -> str:
        return f"wsms-hil,simulated switch,SIM-{self._name}-switch,1"

    def _position(self, call: Call) -> int:
        channel_list = re.fullmatch(r"\(@(.*)\)", call.argument())
        if channel_list is None or channel_list[1] not in self._ports:
            raise ScpiError(-224)
        return self._ports.index(channel_list[1])

    def _open(self, call: Call) -> None:
        if self.position == self._position(call):
            self._move(None)

    def _move(self, position: int | None) -> None:
        if position != self.position:
            self.position = position
            self.changes += 1
            self.occupy(time.monotonic() + self._relay_s)


class SimSwitch:
    """Takes the standard ROUTe commands on the file's ports, and `settings` tells the driver so."""

    def __init__(self, end: End, name: str, timing: Timing, faults: FaultSchedule) -> None:
        given = end.routing if isinstance(end.routing, SwitchSettings) else SwitchSettings.model_validate({})
        self._relays = _Multiplexer(name, given.port_names(end.chain_count), timing)
        self._socket = ScpiSocket(self._relays, f"{name}_switch", given.timeout_s, timing, faults)
        self.settings: dict[str, object] = {
            "switch": {
                "resource": self._socket.resource,
                "select": "ROUT:CLOS (@{port})",
                "release": given.release and "ROUT:OPEN (@{port})",
                "confirm": given.confirm and "ROUT:CLOS? (@{port})",
                "settling": f"{given.settling_s if timing.real_time else 0} s",
                "visa": "python",
            }
        }

    def connection(self) -> tuple[int | None, int, tuple[float, float]]:
        return self._relays.position, self._relays.changes, (0.0, 0.0)

    def close(self) -> None:
        self._socket.close()
