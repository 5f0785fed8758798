"""A saved sweep, whatever format it came in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wsms_hil._files import limits
from wsms_hil._files.quantities import plain_text, quoted
from wsms_hil._files.text import file_error

Form = Literal["ri", "ma", "db"]
UNNAMED = "trace"
# Instruments write 9.9e37 and 9.91e37 for a value that they could not measure.
_NO_READING = 1e30


def s_name(receiving_port: int, driving_port: int) -> str:
    between = "_" if max(receiving_port, driving_port) > 9 else ""
    return f"S{receiving_port}{between}{driving_port}"


def trace_name(text: str) -> str:
    """S21 for any of `Trc1_S21`, `S[2,1]` and `s2_1`; other names stay, in capitals."""
    found = re.search(
        r"(?<![A-Z])S[\[(]?(?:(\d{1,3}) ?[,_] ?(\d{1,3})|(\d)(\d)|(\d\d)(\d\d))(?!\d)", text.upper()
    )
    if found is None:
        return text.upper().strip() or UNNAMED
    receiving, driving = (int(port) for port in found.groups() if port)
    return s_name(receiving, driving)


def to_complex(first: NDArray[np.float64], second: NDArray[np.float64], form: Form) -> NDArray[np.complex128]:
    """Real and imaginary parts; or a magnitude, plain or in dB, and degrees."""
    with np.errstate(all="ignore"):
        if form == "ri":
            values = first + 1j * second
        else:
            values = (10 ** (first / 20) if form == "db" else first) * np.exp(1j * np.radians(second))
    missing = np.isfinite(first) & (np.abs(first) > _NO_READING) | (np.abs(second) > _NO_READING)
    return np.where(missing, np.nan, values).astype(np.complex128)


def parse_floats(words: Sequence[str], path: Path, line: int) -> list[float]:
    """The numbers on one line of an instrument's file."""
    numbers = []
    for word in words:
        try:
            numbers.append(float(plain_text(word).replace("_", "?").replace("D", "E")))
        except ValueError:
            raise file_error(path, line, f"{quoted(word)} is not a number") from None
    return numbers


def check_points(points: float, path: Path, line: int | None = None) -> None:
    if points > limits.SWEEP_POINTS:
        raise file_error(path, line, f"has more than the limit of {limits.SWEEP_POINTS} points")


def check_sections(count: int, kind: str, path: Path) -> None:
    if count > limits.SWEEP_SECTIONS:
        raise file_error(path, None, f"has more than the limit of {limits.SWEEP_SECTIONS} {kind}")


@dataclass(frozen=True)
class Sweep:
    path: Path
    frequencies_hz: NDArray[np.float64]
    traces: dict[str, NDArray[np.complex128]]
    notes: tuple[str, ...] = ()

    @classmethod
    def checked(
        cls,
        path: Path,
        frequencies_hz: NDArray[np.float64],
        traces: dict[str, NDArray[np.complex128]],
        lines: Sequence[int],
        notes: tuple[str, ...] = (),
    ) -> "Sweep":
        """A sweep of finite values and rising frequencies. `lines` says where each point stands."""
        check_points(len(frequencies_hz), path)
        for name, values in {"the frequency": frequencies_hz, **traces}.items():
            if (bad := np.flatnonzero(~(np.abs(values) < _NO_READING))).size:
                text = f"{name} is NaN, infinite or the instrument's 9.91e37 for no reading; sweep again"
                raise file_error(path, lines[bad[0]], text)
        way = -1 if frequencies_hz[-1] < frequencies_hz[0] else 1
        if (bad := np.flatnonzero(way * np.diff(frequencies_hz) <= 0)).size:
            text = (
                "the frequency repeats or turns back. A frequency sweep is needed, and a spreadsheet "
                "may have rounded this one"
            )
            raise file_error(path, lines[bad[0] + 1], text)
        return cls(path, frequencies_hz[::way], {name: trace[::way] for name, trace in traces.items()}, notes)

    @property
    def ports(self) -> int:
        """How many ports the traces' names speak of."""
        found = (re.fullmatch(r"S(\d+)_(\d+)|S(\d)(\d)", name) for name in self.traces)
        return max((int(port) for match in found if match for port in match.groups() if port), default=0)

    def transmission(self, parameter: str = "S21") -> NDArray[np.complex128]:
        """The named trace; or the only one, unless that is a reflection."""
        wanted = trace_name(parameter)
        if wanted not in self.traces and len(self.traces) == 1:
            (only,) = self.traces
            wanted = wanted if re.fullmatch(r"S(\d+)_?\1", only) else only
        live = ", ".join(name[:40] for name, trace in list(self.traces.items())[:16] if trace.any()) or "none"
        if wanted not in self.traces:
            raise file_error(self.path, None, f"holds no {wanted}; its traces are {live}")
        if not self.traces[wanted].any():
            raise file_error(self.path, None, f"{wanted} is zero throughout; the traces with data are {live}")
        return self.traces[wanted]
