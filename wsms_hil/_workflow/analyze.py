"""Saved sweeps in, a run out. No device is touched."""

import os
from collections.abc import Sequence
from pathlib import Path

from wsms_hil._bench import Bench
from wsms_hil._errors import InputError
from wsms_hil._files.pairs import read_folder, read_multiport
from wsms_hil._files.text import file_error
from wsms_hil._progress import Progress, no_progress
from wsms_hil._records import Record, Run
from wsms_hil._wideband import analyze_band, check_covers


def analyze(
    bench: Bench,
    path: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    tx_ports: Sequence[int] = (),
    rx_ports: Sequence[int] = (),
    progress: Progress = no_progress,
) -> Run:
    """Each path's G, the offsets and the rate, from a folder of rx<i>_tx<j> sweeps or one multiport file.

    `tx_ports` and `rx_ports` give each chain's port in a multiport file, counted from 1.
    """
    bench.require("arrays")
    source, chains = Path(path), (bench.rx.chain_count, bench.tx.chain_count)
    parameter = bench.instrument.parameter
    if not source.is_dir():
        sweeps = read_multiport(source, chains, parameter, rx_ports, tx_ports)
    elif tx_ports or rx_ports:
        raise file_error(source, None, "is a folder, and ports are only for a multiport file")
    else:
        sweeps = read_folder(source, chains, parameter, lambda n, total: progress("Reading", n, total, None))
    frequencies_hz = sweeps.frequencies_hz
    # An analyser that drives an extender may save its own frequencies, or the waveguide's.
    if not frequencies_hz[0] <= bench.frequency_hz <= frequencies_hz[-1]:
        frequencies_hz = frequencies_hz * bench.instrument.multiplier
    try:
        check_covers(frequencies_hz, bench.frequency_hz)
    except InputError as error:
        raise file_error(source, None, str(error)) from None
    h_band = sweeps.gains * 10 ** ((bench.instrument.offset_db or 0) / 20)
    with Record.create(out, "analyze", bench) as record:
        for note in sweeps.notes:
            record.warn(note)
        summary, arrays = analyze_band(bench, frequencies_hz, h_band, record.warn)
        return record.finish({"source": str(source.absolute()), **summary}, arrays)
