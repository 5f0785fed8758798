"""A phase shifter's measured states: from a table, or from a folder with one sweep for each setting."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wsms_hil._errors import InputError
from wsms_hil._files import limits
from wsms_hil._files.formats import has_sweep_suffix, read_sweep
from wsms_hil._files.quantities import FREQUENCY, format_quantity, plain_text
from wsms_hil._files.shifter_table import Rows, read_rows
from wsms_hil._files.text import file_error, files_in, located, raise_together

# A hyphen after a word, as in code-3, only joins. Lab names write 1.5 as 1,5, 1p5 or 1V5 too.
_NUMBER_IN_NAME = re.compile(r"((?:(?<![^\W_])|(?<=v))-)?(\d{1,15})(?:[.,pv](\d{1,15}))?")


@dataclass(frozen=True)
class ShifterTable:
    """The states in the order of their settings' values. `volts` is there if the source gives voltages."""

    settings: tuple[float, ...]
    gains: tuple[complex, ...]
    volts: tuple[float, ...] | None = None
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def states(self) -> NDArray[np.complex128]:
        return np.array(self.gains)

    @property
    def phase_rad(self) -> NDArray[np.float64]:
        """Unwrapped, from the first state."""
        phase_rad = np.unwrap(np.angle(self.states))
        return np.asarray(phase_rad - phase_rad[0])

    @property
    def direction(self) -> str:
        return "lead" if self.phase_rad[-1] > 0 else "lag"

    @property
    def gain_db(self) -> NDArray[np.float64]:
        return np.asarray(20 * np.log10(np.abs(self.states)))


def read_shifter(path: Path, frequency_hz: float | None) -> ShifterTable:
    """The states at a frequency, which only a table without frequencies can do without."""
    table = _read_folder(path, frequency_hz) if path.is_dir() else _from_rows(read_rows(path), frequency_hz)
    if len(table.settings) < 2:
        raise file_error(path, None, "holds one state, and a shifter has at least two")
    return table


def _check_count(count: int, path: Path) -> None:
    if count > limits.STATES:
        raise file_error(
            path, None, f"holds {count} states; the limit is {limits.STATES} ({limits.BITS} bits)"
        )


def _value_at(
    frequency_hz: float | None, frequencies_hz: NDArray[np.float64], gains: NDArray[np.complex128], path: Path
) -> complex:
    low, high = (format_quantity(edge, FREQUENCY) for edge in frequencies_hz[[0, -1]])
    if frequency_hz is None:
        if len(gains) > 1:
            raise file_error(path, None, f"covers {low} to {high}; choose one with --frequency")
        return complex(gains[0])
    if not frequencies_hz[0] * (1 - 1e-6) <= frequency_hz <= frequencies_hz[-1] * (1 + 1e-6):
        wanted = format_quantity(frequency_hz, FREQUENCY)
        raise file_error(path, None, f"covers {low} to {high}, which leaves out {wanted}")
    # Cables turn the phase between points, so a straight line between complex values would lose gain.
    magnitude = np.interp(frequency_hz, frequencies_hz, np.abs(gains))
    if magnitude == 0:
        raise file_error(path, None, "has no signal at this frequency")
    return complex(
        magnitude * np.exp(1j * np.interp(frequency_hz, frequencies_hz, np.unwrap(np.angle(gains))))
    )


def _from_rows(rows: Rows, frequency_hz: float | None) -> ShifterTable:
    settings, first_rows = np.unique(rows.settings, return_index=True)
    _check_count(len(settings), rows.path)
    frequencies_hz = np.zeros(len(rows.lines)) if rows.frequencies_hz is None else rows.frequencies_hz
    order = np.lexsort((frequencies_hz, rows.settings))
    repeats = (np.diff(rows.settings[order]) == 0) & (np.diff(frequencies_hz[order]) == 0)
    raise_together(
        located(
            rows.path,
            rows.lines[row],
            f"setting {rows.settings[row]:g} is already on line {rows.lines[first]}",
        )
        for first, row in zip(order[:-1][repeats], order[1:][repeats], strict=True)
    )
    wanted_hz = None if rows.frequencies_hz is None else frequency_hz
    groups = np.split(order, np.flatnonzero(np.diff(rows.settings[order])) + 1)
    gains = tuple(
        _value_at(wanted_hz, frequencies_hz[group], rows.gains[group], rows.path) for group in groups
    )
    volts = None if rows.volts is None else tuple(rows.volts[first_rows].tolist())
    return ShifterTable(tuple(settings.tolist()), gains, volts, rows.notes)


def _read_folder(folder: Path, frequency_hz: float | None) -> ShifterTable:
    sweeps = [path for path in files_in(folder) if has_sweep_suffix(path)]
    files, are_volts = _files_by_setting(sweeps, folder)
    used = set(files.values())
    notes = [
        f"{path} is left out: its name is unlike the others"
        for path in sweeps
        if path not in used and path.suffix.lower() != ".txt"
    ]
    if frequency_hz is None:
        raise file_error(folder, None, "holds sweeps; choose a frequency with --frequency")
    gains, problems = [], []
    for path in files.values():
        try:
            sweep = read_sweep(path)
            notes += sweep.notes
            gains.append(_value_at(frequency_hz, sweep.frequencies_hz, sweep.transmission(), path))
        except InputError as error:
            problems.append(str(error))
    # A frequency outside every sweep is one mistake.
    raise_together(problems[:1] if not gains and "leaves out" in problems[0] else problems)
    return ShifterTable(tuple(files), tuple(gains), tuple(files) if are_volts else None, tuple(notes))


def _files_by_setting(paths: list[Path], folder: Path) -> tuple[dict[float, Path], bool]:
    """The setting is the one number in which the names differ. Also says whether the names speak of volts."""
    stems = {path: plain_text(path.stem).lower() for path in paths}
    shapes = {path: _NUMBER_IN_NAME.sub("#", stem) for path, stem in stems.items() if re.search(r"\d", stem)}
    # 1v5 swallows the v that 2v keeps.
    alike = {path: shape.replace("#v", "#").replace("+#", "#") for path, shape in shapes.items()}
    if not alike:
        raise file_error(folder, None, "holds no sweeps with a setting in their names, such as V2.5.s2p")
    ((usual, count),) = Counter(alike.values()).most_common(1)
    _check_count(count, folder)
    numbers = {
        path: [
            float(f"{sign}{whole}.{fraction}0")
            for sign, whole, fraction in _NUMBER_IN_NAME.findall(stems[path])
        ]
        for path, shape in alike.items()
        if shape == usual
    }
    varying = [index for index, seen in enumerate(zip(*numbers.values(), strict=False)) if len(set(seen)) > 1]
    if len(varying) > 1:
        raise file_error(
            folder, None, "its files' names differ in several numbers; only the setting may differ"
        )
    position = varying[0] if varying else 0
    files: dict[float, Path] = {}
    for path, own in numbers.items():
        if (other := files.setdefault(own[position], path)) != path:
            raise file_error(path, None, f"has the same setting as {other.name}")
    around = [shapes[path].split("#")[position : position + 2] for path in numbers]
    are_volts = any(
        re.search(r"(?<![a-z])(v|volts?|voltage)[ _=]?$", before)
        or re.match(r"[ _]?v(olts?)?(?![a-z])", after)
        for before, after in around
    )
    return dict(sorted(files.items())), are_volts
