"""Simulated analysers of each family, as strict as their manuals, on a loopback socket."""

from collections.abc import Callable

from wsms_hil._bench.instrument import InstrumentSettings
from wsms_hil.sim._faults import FaultSchedule
from wsms_hil.sim._instruments._analyser import ANALYSER_FAULTS, NAME, Analyser, Surroundings
from wsms_hil.sim._instruments._copper_mountain import SimCopperMountain
from wsms_hil.sim._instruments._keysight_pna import SimPna
from wsms_hil.sim._instruments._rohde_schwarz_zna import SimZna
from wsms_hil.sim._instruments._socket import CONNECTION_FAULTS, ScpiSocket
from wsms_hil.sim._instruments._spectrum import SimFsw, SimXSeries
from wsms_hil.sim._timing import Timing
from wsms_hil.sim._wiring import Signal

FAULT_KINDS = (*CONNECTION_FAULTS, *ANALYSER_FAULTS)

_FAMILIES: dict[str, Callable[[Surroundings], Analyser]] = {
    "pna": SimPna,
    "zna": SimZna,
    "cmt": SimCopperMountain,
    "fsw": SimFsw,
    "xseries": SimXSeries,
}


class SimInstrument:
    """Serves the family that the settings name. A PNA stands in for `auto` and for a plug-in's model."""

    def __init__(
        self,
        settings: InstrumentSettings,
        frequency_hz: float,
        signal: Signal,
        timing: Timing,
        faults: FaultSchedule,
    ) -> None:
        family = _FAMILIES.get(settings.model, SimPna)
        self.analyser = family(Surroundings(settings, frequency_hz, signal, timing, faults))
        self._socket = ScpiSocket(self.analyser, NAME, settings.timeout_s, timing, faults)
        self.resource = self._socket.resource
        self.settings: dict[str, object] = {
            "resource": self.resource,
            "model": settings.model if settings.model in _FAMILIES else "auto",
            "visa": "python",
        }

    def close(self) -> None:
        self._socket.close()
