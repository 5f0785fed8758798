"""A shifter's measured states as a run, whose report plots them."""

from pathlib import Path

import numpy as np

from wsms_hil._files.shifter import read_shifter
from wsms_hil._records import Record, Run


def describe_shifter(path: Path, frequency_hz: float | None, out: Path | None) -> Run:
    table = read_shifter(path, frequency_hz)
    phase_deg = np.degrees(table.phase_rad)
    around_deg = np.sort(phase_deg % 360)
    summary = {
        "settings": table.settings,
        "phase_deg": phase_deg,
        "gain_db": table.gain_db,
        "span_deg": np.ptp(phase_deg),
        "ripple_db": np.ptp(table.gain_db),
        "direction": table.direction,
        "widest_gap_deg": np.diff(around_deg, append=around_deg[0] + 360).max(),
        "frequency_hz": frequency_hz,
        "warnings": table.notes,
    }
    with Record.create(out, "shifter", None) as record:
        return record.finish(summary, {"settings": np.array(table.settings), "states": table.states})
