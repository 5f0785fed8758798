"""Tells the formats of saved sweeps apart by what they hold, since instruments disagree on extensions."""

import re
from pathlib import Path

from wsms_hil._files import limits
from wsms_hil._files.citi import read_citi
from wsms_hil._files.sweep import Sweep
from wsms_hil._files.text import numbered_lines, read_text
from wsms_hil._files.touchstone import read_touchstone
from wsms_hil._files.traces import read_traces

_TOUCHSTONE_SUFFIX = re.compile(r"\.(s\d+p|snp|ts)", re.IGNORECASE)
_TOUCHSTONE_LINE = re.compile(r"\s*(\[version\]|#\s*[kmg]?hz\s+s\s)", re.IGNORECASE)


def has_sweep_suffix(path: Path) -> bool:
    others = (".cti", ".citi", ".cit", ".csv", ".dat", ".txt", ".tsv", ".prn")
    return bool(_TOUCHSTONE_SUFFIX.fullmatch(path.suffix)) or path.suffix.lower() in others


def read_sweep(path: Path) -> Sweep:
    lines = numbered_lines(read_text(path, limits.SWEEP_BYTES), path)
    head = [line[:200] for _, line in lines[:200]]
    if any(line.lstrip().upper().startswith("CITIFILE") for line in head):
        return read_citi(lines, path)
    if _TOUCHSTONE_SUFFIX.fullmatch(path.suffix) or any(map(_TOUCHSTONE_LINE.match, head)):
        return read_touchstone(lines, path)
    return read_traces(lines, path)
