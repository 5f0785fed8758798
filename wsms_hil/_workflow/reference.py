"""Finding `instrument.offset`: what must be added to a reading for it to be the gain between the ports."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from wsms_calibration.errors import UntrustedError
from wsms_hil._atomic import write_atomically
from wsms_hil._bench import Bench, load_bench, parse_bench
from wsms_hil._errors import InputError
from wsms_hil._records import Record, Run
from wsms_hil._rig import open_instrument
from wsms_hil.core import Array, Scene, pair_channel

_READINGS = 48
_MOST_SCATTER = 0.1
"""Of the magnitudes, as a share of their mean. Noise alone gives 0.5."""
_NEAR_FIELD_SHARE = 0.5
"""Of 2 D^2 / lambda. Closer than this, a horn has lost more than about 0.2 dB of its stated gain."""
_APERTURE_EFFICIENCY = 0.5


def horns_gain_db(bench: Bench, horn_gain_db: float, distance_m: float) -> float:
    """Return Friis's gain between two like horns, with the gas between them."""
    aperture_m2 = (
        10 ** (min(horn_gain_db, 100) / 10) * bench.wavelength_m**2 / (4 * math.pi * _APERTURE_EFFICIENCY)
    )
    nearest_m = max(_NEAR_FIELD_SHARE * 4 * aperture_m2 / bench.wavelength_m, 2 * bench.wavelength_m)
    if distance_m < nearest_m:
        raise InputError(
            f"horns of {horn_gain_db:g} dBi have that gain only from about {nearest_m:.2g} m apart, "
            f"and these are {distance_m:g} m apart"
        )
    horn = Array((1, 1), (0.0, 0.0), (1, 1), (0.0, 0.0), height_m=1.0)
    scene = Scene(bench.frequency_hz, distance_m, horn, horn, gas_db_per_m=bench.link.gas_db_per_m)
    return 2 * horn_gain_db + 20 * math.log10(abs(pair_channel(scene).gain.item()))


def measure_offset(
    bench: Bench, known_db: float, *, out: str | os.PathLike[str] | None = None, wire_log: bool = False
) -> Run:
    """Read a path of known gain. No board is touched, and the file's present offset plays no part."""
    if bench.instrument.resource is None:
        raise InputError(f"{bench.path}: instrument.resource is missing")
    with Record.create(out, "reference", bench) as record:
        with open_instrument(bench, record, wire_log=wire_log) as instrument:
            values = np.array([instrument.read() for _ in range(_READINGS)])
        level, scatter = float(np.abs(values).mean()), float(np.abs(values).std(ddof=1))
        if not scatter < _MOST_SCATTER * level:
            raise UntrustedError(
                "no signal, or none steady enough for a reference. Check that the source is on and that the "
                "thru is made or the horns face each other, or narrow instrument.bandwidth."
            )
        measured_db = 20 * math.log10(level)
        summary = {
            "offset_db": known_db - measured_db,
            "known_db": known_db,
            "measured_db": measured_db,
            "uncertainty_db": 20 * math.log10(1 + scatter / level / math.sqrt(_READINGS)),
        }
        return record.finish(summary, {"reference_readings": values})


def write_offset(path: Path, offset_db: float) -> None:
    """Change that one key of a bench file, keeping its comments and layout."""
    bench, setting = load_bench(path), f"{offset_db:.2f} dB"
    wanted = bench.with_changes({"instrument": {"offset": setting}})
    for text in _edits(bench.text, setting):
        with suppress(InputError):
            if parse_bench(text, path) == wanted:
                write_atomically(path.resolve(), text.encode())
                return
    raise InputError(
        f"{path}: could not be edited safely. Put `offset: {setting}` under `instrument` by hand."
    )


def _edits(text: str, setting: str) -> Iterator[str]:
    """Yield the ways to make the change. The caller keeps the one that reads back right."""
    for old in re.finditer(r"(?i)\boffset[\"']? *:[^#}\n]*?(?= *(?:#|}|,\s*[a-z]|$))", text, re.MULTILINE):
        yield f"{text[: old.start()]}{old[0].partition(':')[0]}: {setting}{text[old.end() :]}"
    for key in re.finditer(r"(?i)[\"']?\bresource[\"']? *:", text):
        indent = " " * (key.start() - text.rfind("\n", 0, key.start()) - 1)
        for separator in (f"\n{indent}", ", "):
            yield f"{text[: key.start()]}offset: {setting}{separator}{text[key.start() :]}"
