"""Truth taken from files: a shifter's states, the elements' phases and a traced channel."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsms_hil._bench import Bench
from wsms_hil._errors import InputError
from wsms_hil._files import limits
from wsms_hil._files.shifter import read_shifter
from wsms_hil.sim._surfaces import Complex, Real

MAX_CHANNEL_BYTES = 1 << 29
MAX_PHASES = 1 << 20


def read_states(path: Path, frequency_hz: float, count: int) -> Complex:
    states = np.asarray(read_shifter(path, frequency_hz).states, complex)
    if len(states) != count:
        raise InputError(f"{path}: has {len(states)} states, but the bench's shifter has {count}")
    return states


def read_element_phases(path: Path) -> Real:
    """Phases in radians: the one variable of a MATLAB file."""
    from scipy.io import loadmat, whosmat

    with _reading(path, "a MATLAB file, up to version 7, of one vector of phases in radians"):
        if path.stat().st_size > limits.TABLE_BYTES:
            raise ValueError(f"it is above the limit of {limits.TABLE_BYTES} bytes")
        variables = whosmat(str(path), appendmat=False)
        if len(variables) != 1 or variables[0][2] not in ("double", "single"):
            raise ValueError(
                "it holds " + (", ".join(f"{name} ({kind})" for name, _, kind in variables) or "nothing")
            )
        name, shape, _ = variables[0]
        if not 0 < np.prod(shape, dtype=float) <= MAX_PHASES:
            raise ValueError(f"it must hold from 1 to the limit of {MAX_PHASES} values")
        phases = _finite(loadmat(str(path), appendmat=False)[name], name, "f").ravel()
        if np.abs(phases).max() > 2 * np.pi:
            raise ValueError("its values go beyond a turn, as degrees would")
        return phases.astype(float)


def read_traced_channel(path: Path, bench: Bench) -> tuple[Real, Real, Complex, Complex]:
    """Each end's element positions, and the gains of the line of sight and of the ground's bounce."""
    suffix = "" if bench.link.polarization == "vertical" else "_hpol"
    tx, rx = ((end.subarray_count, end.element_count) for end in (bench.tx, bench.rx))
    tx_count, rx_count = tx[0] * tx[1], rx[0] * rx[1]
    with _reading(path, "a traced channel of this bench, as .npz"):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_CHANNEL_BYTES:
                raise ValueError(f"it unpacks to more than the limit of {MAX_CHANNEL_BYTES} bytes")
        with np.load(path, allow_pickle=False) as file:
            frequency_hz = float(_member(file, "frequency_hz", (), "iuf"))
            if not np.isclose(frequency_hz, bench.frequency_hz, rtol=1e-6):
                raise ValueError(
                    f"it is for {frequency_hz / 1e9:g} GHz, not {bench.frequency_hz / 1e9:g} GHz"
                )
            tx_m = _member(file, "tx_positions", (tx_count, 3), "iuf").astype(float).reshape(*tx, 3)
            rx_m = _member(file, "rx_positions", (rx_count, 3), "iuf").astype(float).reshape(*rx, 3)
            direct, bounce = (
                _member(file, name + suffix, (rx_count, tx_count), "fc").astype(complex).reshape(*rx, *tx)
                for name in ("H_los", "H_reflection")
            )
        if not direct.all():
            raise ValueError(f"H_los{suffix} holds zeros")
    return tx_m, rx_m, direct, bounce


def _member(file: Any, name: str, shape: tuple[int, ...], kinds: str) -> NDArray[Any]:
    if name not in file:
        raise ValueError(f"it has no {name}")
    values = _finite(file[name], name, kinds)
    if values.shape != shape:
        raise ValueError(f"{name} has the shape {values.shape}, where the arrays need {shape}")
    return values


def _finite(values: NDArray[Any], name: str, kinds: str) -> NDArray[Any]:
    if values.dtype.kind not in kinds or not np.isfinite(values).all():
        raise ValueError(f"{name} must hold finite {'' if 'c' in kinds else 'real '}numbers")
    return values


@contextmanager
def _reading(path: Path, expected: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except Exception as error:
        # The libraries' readers raise errors of many kinds on a damaged file.
        raise InputError(f"{path}: is not {expected}: {error}") from error
