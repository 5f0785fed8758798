"""A run's arrays in the formats that other tools read."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from wsms_hil._atomic import write_atomically
from wsms_hil._errors import InputError

if TYPE_CHECKING:
    from wsms_hil._records import Run

VERSION = 1
_TOUCHSTONE = re.compile(r"\.s(\d{1,5}|n)p|\.ts")
_CSV_INDEX_COLUMNS = 4
_VALUES_ON_A_LINE = 4


def export(run: Run, path: Path) -> Path:
    """Write `run` in the format that the extension names, and return the file's path."""
    suffix = path.suffix.lower()
    encode = {".npz": _npz, ".mat": _mat, ".csv": _csv}.get(suffix)
    if encode is None and not _TOUCHSTONE.fullmatch(suffix):
        raise InputError(f"{path}: the extension must be .npz, .mat, .csv, or for Touchstone .sNp or .ts")
    if not run.finished:
        raise InputError(f"{run.folder}: did not finish, so it has no results to export")
    if not run.arrays:
        raise InputError(f"{run.folder}: this `{run.kind}` run holds no arrays")
    if encode is not None:
        content = encode(_with_context(run))
    else:
        frequencies_hz, s, layout = _network(run, path)
        content = _touchstone(frequencies_hz, s, [*_origin(run), layout], version_2=suffix == ".ts")
        if suffix == ".snp":
            path = path.with_suffix(f".s{s.shape[1]}p")
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, content)
    return path


def _with_context(run: Run) -> dict[str, NDArray[Any]]:
    context = {"export_version": VERSION, "simulated": int(run.simulated), "frequency_hz": run.frequency_hz}
    return {name: np.asarray(value) for name, value in context.items() if value is not None} | dict(
        run.arrays
    )


def _npz(arrays: dict[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def _mat(arrays: dict[str, NDArray[Any]]) -> bytes:
    from scipy.io import savemat

    buffer = io.BytesIO()
    savemat(buffer, arrays, do_compression=True)  # type: ignore[arg-type]
    return buffer.getvalue()


def _csv(arrays: dict[str, NDArray[Any]]) -> bytes:
    """One row for each entry of each array, which a spreadsheet can filter and pivot."""
    width = max(_CSV_INDEX_COLUMNS, *(array.ndim for array in arrays.values()))
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["array", *(f"index_{axis}" for axis in range(width)), "real", "imag"])
    for name, array in arrays.items():
        # A spreadsheet would take a name such as "=A1" for a formula.
        label = name if name[:1].isalpha() else f"'{name}"
        blanks = [""] * (width - array.ndim)
        for index, value in zip(np.ndindex(array.shape), array.ravel().tolist(), strict=True):
            writer.writerow([label, *index, *blanks, value.real, value.imag])
    return text.getvalue().encode("utf-8")


def _network(run: Run, path: Path) -> tuple[NDArray[np.float64], NDArray[np.complex128], str]:
    """Return the frequencies, the S-matrices of the size that `path` asks for, and what their ports are."""
    if "H_band" in run.arrays:
        frequencies_hz, channel = run.arrays["band_frequency_hz"], run.arrays["H_band"]
    elif "H_eff" in run.arrays:
        frequencies_hz, channel = np.array([run.frequency_hz]), run.arrays["H_eff"][np.newaxis]
    else:
        raise InputError(
            f"{run.folder}: Touchstone holds a measured channel, and this `{run.kind}` run has none. "
            "Export to .npz, .mat or .csv."
        )
    points, rx, tx = channel.shape
    ports = int("".join(filter(str.isdecimal, path.suffix)) or tx + rx)
    if ports == tx == rx:
        return frequencies_hz, channel, "Sij is the gain from transmit chain j - 1 to receive chain i - 1."
    if ports != tx + rx:
        raise InputError(
            f"{path}: {tx} transmit and {rx} receive chains make {tx + rx} ports. "
            f"Name the file {path.with_suffix(f'.s{tx + rx}p').name}"
        )
    s = np.zeros((points, ports, ports), complex)
    s[:, tx:, :tx] = channel
    layout = f"Ports 1 to {tx} transmit, {tx + 1} to {ports} receive. What was not measured is 0."
    return frequencies_hz, s, layout


def _origin(run: Run) -> list[str]:
    lines = [f"wsms-hil export {VERSION}, of a run started {run.created.isoformat()}"]
    return lines + ["SIMULATED: no hardware was measured."] * run.simulated


def _touchstone(
    frequencies_hz: NDArray[np.float64], s: NDArray[np.complex128], comments: list[str], *, version_2: bool
) -> bytes:
    points, ports, _ = s.shape
    head, tail = ["# Hz S RI R 50"], []
    if version_2:
        order = ["[Two-Port Data Order] 21_12"] * (ports == 2)
        head = ["[Version] 2.0", *head, f"[Number of Ports] {ports}", *order]
        head += [f"[Number of Frequencies] {points}", "[Network Data]"]
        tail = ["[End]"]
    data = [line for f, matrix in zip(frequencies_hz, s, strict=True) for line in _point(float(f), matrix)]
    return "\n".join([*(f"! {comment}" for comment in comments), *head, *data, *tail, ""]).encode("ascii")


def _point(frequency_hz: float, matrix: NDArray[np.complex128]) -> Iterator[str]:
    # Two ports alone go column by column, and on one line.
    rows = matrix.T.reshape(1, 4) if len(matrix) == 2 else matrix
    start = repr(frequency_hz)
    for row in rows.tolist():
        for first in range(0, len(row), _VALUES_ON_A_LINE):
            values = row[first : first + _VALUES_ON_A_LINE]
            yield " ".join([start, *(f"{v.real!r} {v.imag!r}" if v else "0 0" for v in values)])
            start = ""
