"""The first readings: the noise, the crosstalk, and whether anything gets through."""

from dataclasses import dataclass

import numpy as np

from wsms_calibration.codes import Setting
from wsms_calibration.coding import coded
from wsms_calibration.errors import NO_SIGNAL, UntrustedError
from wsms_calibration.layout import ENDS, RX, TX, End
from wsms_calibration.plan import Index, Routing
from wsms_calibration.probe import Probe
from wsms_calibration.samples import Batch, State

# The subarray to try, the readings to take, and how many times the noise their variance must be.
_ATTEMPTS = ((0, 12, 6.0), (1, 32, 3.5), (0, 160, 2.0))


@dataclass(frozen=True)
class Survey:
    """A way through the link, from which the calibration can start."""

    strongest: State
    """Its chains are the hub: they are calibrated first, and then light all the others."""
    crosstalk: complex


def _hub(end: End, subarray: int) -> Index:
    first = subarray % end.subarrays * end.chains
    if end.routing is Routing.ALL:
        return np.arange(end.chain_count)
    # A subarray's chains add in phase, so that two give the other end four times the power.
    return first + np.arange(end.chains if end.routing is Routing.ANY and end.has_shifters else 1)


def _random(probe: Probe, end: End, chains: Index, rows: int) -> Setting:
    if not end.has_shifters:
        return Setting(chains, np.zeros((1, len(chains), end.elements), np.uint16))
    return coded(probe, end, chains, end.nominal, rows, longest=rows)[0]


def survey(probe: Probe) -> Survey:
    for subarray, rows, least_ratio in _ATTEMPTS:
        tx, rx = (_random(probe, end, _hub(end, subarray), rows) for end in probe.ends)
        held = (tx.row(0), rx.row(0))
        batches = [Batch(held, repeats=max(8, rows // 3)), Batch((tx, rx))]
        if probe.coherent and Routing.ANY in (end.routing for end in probe.ends):
            off = [held[e].off if probe.ends[e].routing is Routing.ANY else held[e] for e in ENDS]
            batches.insert(0, Batch((off[TX], off[RX]), repeats=4))
        *quiet, varied = (sample.read.values for sample in probe.take("Measuring the noise", batches))
        for values in quiet:
            probe.note_repeats(values)
        variance = np.var(varied, ddof=1) * (1 if probe.coherent else 2)
        if variance > least_ratio * probe.noise_power:
            best = int(np.argmax(np.abs(varied)))
            return Survey((tx.row(best), rx.row(best)), complex(quiet[0].mean()) if len(quiet) > 1 else 0)
    raise UntrustedError(f"There is no signal above the noise that answers to the shifters. {NO_SIGNAL}")
