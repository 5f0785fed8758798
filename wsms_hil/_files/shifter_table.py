"""The rows of a table of a shifter's states. Columns are found by their names, in any order."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wsms_hil._files import limits
from wsms_hil._files.quantities import quoted
from wsms_hil._files.table import Table, read_table, words
from wsms_hil._files.text import file_error, located, numbered_lines, raise_together, read_text
from wsms_hil._files.traces import frequency_unit_hz, part_of

_IGNORED = {"error", "err", "std", "deviation", "uncertainty", "rms", "return", "s11", "s22", "s12", "vswr"}
_CODE = {"code", "codes", "state", "states", "setting", "settings", "word", "dac", "zustand"}
_VOLTS = {"v", "mv", "volt", "volts", "voltage", "bias", "vctrl", "vtune", "spannung"}
_NOMINAL = {"nominal", "ideal", "target", "set", "commanded", "expected", "soll"}
_COUNTER = {"index", "step", "n", "no", "nr", "number", "control"}
_LOSS = {"loss", "il", "attenuation", "dämpfung"}
_GAIN = {"gain", "s21", "transmission", "level", "verstärkung"}
_LINEAR = {"lin", "linear", "linmag", "u"}
_WANTED = "expected names such as Code, Phase (deg) and Gain (dB)"


@dataclass(frozen=True)
class Rows:
    path: Path
    lines: list[int]
    settings: NDArray[np.float64]
    gains: NDArray[np.complex128]
    volts: NDArray[np.float64] | None
    frequencies_hz: NDArray[np.float64] | None
    notes: tuple[str, ...]


def _role(name: str) -> str | None:
    own, part = set(words(name)), part_of(name)
    if not own or own & _IGNORED:
        return None
    if frequency_unit_hz(name):
        return "frequency"
    if own & _VOLTS and part is None:
        return "volts"
    if own & _NOMINAL or (own & _CODE and own & {"deg", "degrees"}):
        return "nominal"
    if own & _CODE:
        return "code"
    if part in ("real", "imaginary"):
        return part
    if part in ("degrees", "radians"):
        return "phase"
    if part is not None or own & (_LOSS | _GAIN):
        return "gain"
    return "counter" if own & _COUNTER else "other"


def _is_header(names: list[str]) -> bool:
    roles = set(map(_role, names))
    return "phase" in roles or {"real", "imaginary"} <= roles


def read_rows(path: Path) -> Rows:
    table = read_table(numbered_lines(read_text(path, limits.TABLE_BYTES), path), path, _is_header, _WANTED)
    where = _choose_columns(table)
    column = dict(zip(where, table.columns(*where.values()), strict=True))
    names = {role: table.names[index] for role, index in where.items()}
    volts = column["volts"] / (1e3 if "mv" in words(names["volts"]) else 1) if "volts" in column else None
    in_order = np.arange(len(table.rows), dtype=float)
    settings = column.get("setting", in_order if volts is None else volts)
    with np.errstate(all="ignore"):
        gains = _gains(column, names, table)
    raise_together(
        located(path, table.row_lines[row], "the gain is zero, or beyond the limit of 300 dB")
        for row in np.flatnonzero(~((np.abs(gains) > 1e-15) & (np.abs(gains) < 1e15)))
    )
    unit_hz = frequency_unit_hz(names.get("frequency", ""))
    frequencies_hz = column["frequency"] * unit_hz if unit_hz else None
    has_gain = "gain" in column or "real" in column
    notes = () if has_gain else (f"{path} has no column of gains, so all states are taken as 0 dB",)
    return Rows(path, table.row_lines, settings, gains, volts, frequencies_hz, notes)


def _choose_columns(table: Table) -> dict[str, int]:
    found: dict[str | None, list[int]] = {}
    for index, name in enumerate(table.names):
        found.setdefault(_role(name), []).append(index)
    roles = ["phase", "gain"] if "phase" in found else ["real", "imaginary"]
    chosen = {role: found[role] for role in [*roles, "volts", "frequency"] if role in found}
    # A column of unknown name is the setting only where it stands first.
    others = [index for index in found.get("other", []) if not any(table.names[:index])]
    fallback = [] if "volts" in found else found.get("counter") or found.get("nominal") or others
    if setting := found.get("code", fallback):
        chosen["setting"] = setting
    elif "volts" not in found and "other" in found:
        raise file_error(table.path, table.header_line, f"no column gives the setting; {_WANTED}")
    for role, indices in chosen.items():
        if len(indices) > 1:
            names = " and ".join(quoted(table.names[index]) for index in indices[:2])
            raise file_error(table.path, table.header_line, f"{names} could each be the {role}; keep one")
    if not set(roles) - {"gain"} <= set(chosen):
        raise file_error(table.path, table.header_line, f"no column gives the phase; {_WANTED}")
    return {role: indices[0] for role, indices in chosen.items()}


def _gains(
    column: dict[str, NDArray[np.float64]], names: dict[str, str], table: Table
) -> NDArray[np.complex128]:
    if "real" in column:
        return np.asarray(column["real"] + 1j * column["imaginary"])
    phase = column["phase"]
    has_unit = {"deg", "degree", "degrees", "grad"} & set(words(names["phase"]))
    if part_of(names["phase"]) != "radians":
        if not has_unit and np.abs(phase).max() <= 2 * np.pi + 0.01:
            text = f"{quoted(names['phase'])} may be in radians; put (deg) or (rad) in its name"
            raise file_error(table.path, table.header_line, text)
        phase = np.radians(phase)
    magnitude = _magnitude(column["gain"], names["gain"], table) if "gain" in column else 1.0
    return np.asarray(magnitude * np.exp(1j * phase))


def _magnitude(level: NDArray[np.float64], name: str, table: Table) -> NDArray[np.float64]:
    own = set(words(name))
    if own & _LOSS:
        # Data sheets give an insertion loss with either sign.
        return 10 ** ((level if level.max() <= 0 else -level) / 20)
    if part_of(name) == "decibels" or (level.min() <= 0 and not own & _LINEAR):
        return 10 ** (level / 20)
    if part_of(name) != "magnitude":
        text = f"{quoted(name)} may be in decibels or linear; put (dB) or (linear) in its name"
        raise file_error(table.path, table.header_line, text)
    return np.maximum(level, 0)
