"""A shifter's table of states: a first one, whatever its description says, and the states in between."""

import numpy as np

from wsms_calibration.codes import WHEEL_STATES, Setting, spread_states, stepped_setting
from wsms_calibration.coding import coded
from wsms_calibration.layout import in_order
from wsms_calibration.plan import Codes, Complex, Routing
from wsms_calibration.probe import Probe
from wsms_calibration.samples import Batch, State

_WANTED_SIGNAL_TO_NOISE = 30.0
_AS_DESCRIBED_RAD = np.radians(12)


def first_table(probe: Probe, end: int, held: State, crosstalk: complex) -> Complex:
    """Step all elements together, so that the readings trace the table, times an unknown gain."""
    layout = probe.ends[end]
    states = spread_states(len(layout.nominal), WHEEL_STATES)
    traces: list[Complex] = []
    for count in (1, 2, 4, 8, 16, 32):
        batches = [_stepping(probe, end, held, states, len(traces) + turn) for turn in range(count)]
        traces += [sample.read.values - crosstalk for sample in probe.take("Finding the beam", batches)]
        shapes, strengths, _ = np.linalg.svd(np.column_stack(traces), full_matrices=False)
        signal_to_noise = (
            strengths[0] ** 2 / (len(states) * probe.noise_power) - 1 - len(traces) / len(states)
        )
        if signal_to_noise > _WANTED_SIGNAL_TO_NOISE:
            break
    nominal = layout.nominal[states]
    overlap = np.vdot(shapes[:, 0], nominal)
    unexplained = 1 - abs(overlap) ** 2 / np.vdot(nominal, nominal).real
    if unexplained < _AS_DESCRIBED_RAD**2 + 1.5 / max(signal_to_noise, 1):
        return layout.nominal
    measured = shapes[:, 0] * np.exp(1j * np.angle(overlap)) * np.linalg.norm(nominal)
    return fill_between(states, measured, layout.nominal)


def _stepping(probe: Probe, end: int, held: State, states: Codes, turn: int) -> Batch:
    """The elements may happen to cancel, so that each further turn adds them up differently."""
    near, far = probe.ends[end], probe.ends[1 - end]
    chains, far_setting = held[end].chains, held[1 - end]
    if turn and near.routing is Routing.ANY:
        chains = chains[[turn % len(chains)]]
    elif turn and near.routing is Routing.ALL and far.has_shifters:
        far_setting = coded(probe, far, far_setting.chains, far.nominal, 2)[0].row(1)
    stepped: Setting = stepped_setting(chains, near.elements, states)
    return Batch(in_order(end, stepped, far_setting), held)


def fill_between(states: Codes, measured: Complex, nominal: Complex) -> Complex:
    """Return the whole table, interpolating how far the measured states are from the nominal ones."""
    ratio, codes = measured / nominal[states], np.arange(len(nominal))
    phase_rad = np.interp(codes, states, np.unwrap(np.angle(ratio)))
    table: Complex = nominal * np.interp(codes, states, np.abs(ratio)) * np.exp(1j * phase_rad)
    table[states] = measured
    return table


def stretched(nominal: Complex, factor: float) -> Complex:
    """Return the table of a shifter with `factor` times the range."""
    table: Complex = np.abs(nominal) * np.exp(1j * factor * np.unwrap(np.angle(nominal)))
    return table
