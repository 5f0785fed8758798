"""Saved sweeps of every pair of chains: a folder of rx<i>_tx<j> files, or one multiport file."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wsms_hil._errors import InputError
from wsms_hil._files import limits
from wsms_hil._files.formats import has_sweep_suffix, read_sweep
from wsms_hil._files.quantities import FREQUENCY, format_quantity
from wsms_hil._files.sweep import Sweep, s_name
from wsms_hil._files.text import file_error, files_in, located, raise_together

Pair = tuple[int, int]

_INDEX = {end: re.compile(rf"(?<![a-z]){end}[ _-]?(\d{{1,6}})(?!\d)") for end in ("rx", "tx")}
_PAIRS_NAMED = 12


@dataclass(frozen=True)
class PairSweeps:
    frequencies_hz: NDArray[np.float64]
    gains: NDArray[np.complex128]
    """Frequencies x rx chains x tx chains."""
    notes: tuple[str, ...]


def read_folder(
    folder: Path, chains: Pair, parameter: str, on_file: Callable[[int, int], None]
) -> PairSweeps:
    """`chains` counts those at the receiver and at the transmitter."""
    files = _files_by_pair(folder, chains)
    sweeps: list[Sweep] = []
    problems = []
    for done, path in enumerate(files, 1):
        try:
            sweep = read_sweep(path)
            trace = sweep.transmission(parameter).copy()
        except InputError as error:
            problems.append(str(error))
            continue
        _check_size(len(trace), chains, path)
        sweeps.append(Sweep(path, sweep.frequencies_hz, {parameter: trace}, sweep.notes))
        on_file(done, len(files))
    if sweeps:
        usual = _usual_sweep(sweeps)
        problems += [_unlike(sweep, usual) for sweep in sweeps if not _same_grid(sweep, usual)]
    raise_together(problems)
    gains = np.stack([sweep.traces[parameter] for sweep in sweeps], axis=-1).reshape(-1, *chains)
    return PairSweeps(usual.frequencies_hz, gains, tuple(note for sweep in sweeps for note in sweep.notes))


def read_multiport(
    path: Path, chains: Pair, parameter: str, rx_ports: Sequence[int] = (), tx_ports: Sequence[int] = ()
) -> PairSweeps:
    """Unless the ports are given, the transmit chains come first and the receive chains after them."""
    sweep, (rx_count, tx_count) = read_sweep(path), chains
    _check_size(len(sweep.frequencies_hz), chains, path)
    notes = sweep.notes
    if rx_ports or tx_ports:
        if (len(set(rx_ports)), len(set(tx_ports))) != chains or len(rx_ports) + len(tx_ports) != sum(chains):
            raise InputError(f"give {tx_count} transmit and {rx_count} receive ports, one for each chain")
    elif chains == (1, 1):
        return PairSweeps(sweep.frequencies_hz, sweep.transmission(parameter)[:, None, None], notes)
    elif sweep.ports == rx_count + tx_count:
        tx_ports, rx_ports = range(1, tx_count + 1), range(tx_count + 1, sweep.ports + 1)
    elif sweep.ports == rx_count == tx_count:
        rx_ports = tx_ports = range(1, tx_count + 1)
        notes += (f"{path} has one port for each chain of an end, so its S-matrix is taken as H_eff itself.",)
    else:
        text = (
            f"has {sweep.ports} ports, and the bench's {tx_count} transmit and {rx_count} receive chains "
            f"need {tx_count + rx_count}. Give --tx-ports and --rx-ports, or a folder of rx<i>_tx<j> files"
        )
        raise file_error(path, None, text)
    names = [s_name(rx, tx) for rx, tx in product(rx_ports, tx_ports)]
    if missing := [name for name in names if name not in sweep.traces or not sweep.traces[name].any()]:
        raise file_error(path, None, f"{_some(missing)} missing, or zero throughout")
    gains = np.stack([sweep.traces[name] for name in names], axis=-1).reshape(-1, *chains)
    return PairSweeps(sweep.frequencies_hz, gains, notes)


def _check_size(points: int, chains: Pair, path: Path) -> None:
    if points * chains[0] * chains[1] > limits.BAND_VALUES:
        text = f"{points} points x {chains[0] * chains[1]} pairs is above the limit of {limits.BAND_VALUES}"
        raise file_error(path, None, text)


def _some(names: list[str]) -> str:
    more = f" and {len(names) - _PAIRS_NAMED} more" if len(names) > _PAIRS_NAMED else ""
    return ", ".join(names[:_PAIRS_NAMED]) + more + (" is" if len(names) == 1 else " are")


def _files_by_pair(folder: Path, chains: Pair) -> list[Path]:
    """One file for each pair, row by row."""
    files: dict[Pair, Path] = {}
    problems = []
    for path in filter(has_sweep_suffix, files_in(folder)):
        # rx0tx1 needs no mark between its halves.
        rx, tx = (_INDEX[end].search(path.stem.lower()) for end in ("rx", "tx"))
        if rx and tx and (other := files.setdefault((int(rx[1]), int(tx[1])), path)) != path:
            problems.append(located(path, None, f"is for the same pair as {other.name}; keep one of them"))
    if not files:
        raise file_error(folder, None, "holds no sweeps named like rx0_tx0.s2p, one for each pair of chains")
    first = _first_index(files, chains)
    wanted = [(rx + first, tx + first) for rx, tx in np.ndindex(chains)]
    size = f"the bench has {chains[0]} receive and {chains[1]} transmit chains, counted here from {first}"
    if missing := [f"rx{rx}_tx{tx}" for rx, tx in wanted if (rx, tx) not in files]:
        problems.append(located(folder, None, f"{_some(missing)} missing: {size}"))
    if extra := [files[pair].name for pair in sorted(files.keys() - set(wanted))]:
        problems.append(located(folder, None, f"{_some(extra)} for no pair of chains: {size}"))
    raise_together(problems)
    return [files[pair] for pair in wanted]


def _first_index(files: dict[Pair, Path], chains: Pair) -> int:
    """Names count from 0, unless none has a 0 and they reach the counts, as they would from 1."""
    indices = np.array(list(files))
    return int(indices.min() == 1 and (indices.max(axis=0) >= chains).any())


def _usual_sweep(sweeps: list[Sweep]) -> Sweep:
    grids = [_grid_in_words(sweep) for sweep in sweeps]
    return sweeps[grids.index(Counter(grids).most_common(1)[0][0])]


def _same_grid(sweep: Sweep, usual: Sweep) -> bool:
    own, wanted = sweep.frequencies_hz, usual.frequencies_hz
    # Formats round frequencies differently, to six figures at worst.
    tolerance_hz = min(2e-6 * wanted[-1], 0.02 * np.diff(wanted).min(initial=np.inf))
    return len(own) == len(wanted) and bool(np.abs(own - wanted).max() <= tolerance_hz)


def _grid_in_words(sweep: Sweep) -> str:
    start, stop = (format_quantity(edge, FREQUENCY) for edge in sweep.frequencies_hz[[0, -1]])
    return f"{len(sweep.frequencies_hz)} points from {start} to {stop}"


def _unlike(sweep: Sweep, usual: Sweep) -> str:
    own, wanted = _grid_in_words(sweep), _grid_in_words(usual)
    how = f"{own}, spaced otherwise than in" if own == wanted else f"{own}, against {wanted} in"
    return located(sweep.path, None, f"its frequency grid differs from the others': {how} {usual.path.name}")
