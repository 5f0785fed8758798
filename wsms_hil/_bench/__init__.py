"""The bench file: what is on the table, and how to reach it."""

from wsms_hil._bench.bench import Bench, Calibration, Need, load_bench, parse_bench
from wsms_hil._bench.boards import BoardsSettings
from wsms_hil._bench.end import End, Shifter
from wsms_hil._bench.instrument import InstrumentSettings, SwitchSettings
from wsms_hil._bench.link import Link, ReflectorSettings
from wsms_hil._bench.packaged import packaged_config
from wsms_hil._bench.simulation import SimulationSettings
from wsms_hil._bench.stage import StageSettings

__all__ = [
    "Bench",
    "BoardsSettings",
    "Calibration",
    "End",
    "InstrumentSettings",
    "Link",
    "Need",
    "ReflectorSettings",
    "Shifter",
    "SimulationSettings",
    "StageSettings",
    "SwitchSettings",
    "load_bench",
    "packaged_config",
    "parse_bench",
]
