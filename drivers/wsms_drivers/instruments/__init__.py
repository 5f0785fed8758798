"""Analysers and switches that speak SCPI over VISA."""

from wsms_drivers.instruments._instrument import ScpiInstrument
from wsms_drivers.instruments._options import InstrumentOptions, SwitchOptions
from wsms_drivers.instruments._switch import ScpiSwitch

__all__ = ["InstrumentOptions", "ScpiInstrument", "ScpiSwitch", "SwitchOptions"]
