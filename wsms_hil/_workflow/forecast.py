"""What calibrating a bench should cost, from its link budget alone."""

from typing import Any

import numpy as np

from wsms_calibration.effort import expected_readings
from wsms_hil._bench import Bench
from wsms_hil._bench.instrument import SPECTRUM_ANALYSERS
from wsms_hil._scene import scene_of
from wsms_hil._workflow.layout import ends_of, goal_of
from wsms_hil.core import kronecker_channel

# Usual for an analyser with extenders at 300 GHz: its noise is this far below a thru, at 10 Hz.
_DYNAMIC_RANGE_DB = 115.0
_STEPPED_READING_S = 0.02


def forecast_calibration(bench: Bench) -> dict[str, Any]:
    ends, bandwidth_hz = ends_of(bench), bench.instrument.bandwidth_hz
    noise_power = 10 ** (-_DYNAMIC_RANGE_DB / 10) * bandwidth_hz / 10
    focused_power = (
        abs(kronecker_channel(scene_of(bench)).alpha[0]) ** 2 * ends[0].elements * ends[1].elements
    )
    share_to_noise = focused_power / max(end.elements for end in ends) ** 2 / noise_power
    coherent = bench.instrument.model not in SPECTRUM_ANALYSERS
    sequenced = coherent and bench.instrument.trigger
    readings = expected_readings(goal_of(bench), ends, share_to_noise, coherent, sequenced)
    return {
        "signal_to_noise_db": 10 * np.log10(share_to_noise),
        "dynamic_range_db": _DYNAMIC_RANGE_DB,
        "readings": readings,
        "seconds": readings * (1 / bandwidth_hz + (0 if sequenced else _STEPPED_READING_S)),
    }
