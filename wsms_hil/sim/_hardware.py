"""The true shifters and chains of one end."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsms_hil._bench import Bench, End, StageSettings
from wsms_hil._bench.simulation import TrueShifter
from wsms_hil._errors import InputError
from wsms_hil.sim._channel import distances_m, grid_m
from wsms_hil.sim._surfaces import LIGHT_M_PER_S, Complex, Real
from wsms_hil.sim._truth_files import read_element_phases, read_states

BadElement = tuple[str, int, int, int]
_DEAD_GAIN = 10 ** (-40 / 20)
# Gives neighbours half a wavelength apart about the -120 degrees of two dipoles' mutual impedance.
_COUPLING_LEAD_RAD = np.pi / 3


@dataclass(frozen=True, eq=False)
class Hardware:
    """Chains count subarray by subarray. A chain's weights have unit norm before its errors."""

    nominal_table: Complex
    table: Complex
    offsets: Complex
    """Subarrays x chains."""
    response: Complex
    """Subarrays x chains x elements x states, less the chain's offset."""
    cable_delay_s: Real
    """Subarrays x chains. The phase that it gives the carrier is part of the offset."""
    coupling: Complex | None
    """Elements x elements, symmetric: what each element radiates of what is fed to each."""
    is_moved: bool
    """Whether one subarray on a stage stands for all."""

    def weights(self, codes: NDArray[np.integer[Any]]) -> Complex:
        """What is fed to the elements, ... x subarrays x chains x elements, for as many codes."""
        *shape, states = self.response.shape
        first = np.arange(0, self.response.size, states).reshape(shape)
        # A board's register may hold more codes than its shifters have states.
        chosen = self.response.ravel()[first + np.minimum(codes.reshape(-1, *shape), states - 1)]
        return np.asarray(chosen * (self.offsets[..., None] / np.sqrt(shape[-1])))

    def radiated(self, weights: Complex) -> Complex:
        """Apply the coupling along the last axis."""
        return weights if self.coupling is None else weights @ self.coupling


def random_gains(
    rng: np.random.Generator, shape: tuple[int, ...], phase_rad: float, gain_db: float
) -> Complex:
    return np.asarray(
        10 ** (rng.normal(size=shape) * gain_db / 20) * np.exp(1j * rng.normal(size=shape) * phase_rad)
    )


def build_hardware(bench: Bench, end: End, rng: np.random.Generator) -> Hardware:
    settings = bench.simulation
    is_moved = isinstance(end.routing, StageSettings)
    shape = (1 if is_moved else end.subarray_count, end.chains, end.element_count)
    offsets = random_gains(rng, shape[:2], 0, settings.chain_gain_db) * np.exp(
        2j * np.pi * rng.random(shape[:2])
    )
    cable_delay_s = rng.random(shape[:2]) * settings.cable_spread_m / LIGHT_M_PER_S
    if end.shifter is None:
        nominal = table = np.ones(1, complex)
        response = np.ones((*shape, 1), complex)
    else:
        nominal = np.asarray(end.shifter.states, complex)
        table = _true_table(bench, nominal, rng)
        elements = random_gains(rng, shape, settings.element_phase_rad, settings.element_gain_db)
        if settings.element_offsets is not None:
            elements = np.abs(elements) * np.exp(
                1j * _dealt(read_element_phases(settings.element_offsets), shape, rng)
            )
        states = random_gains(rng, (*shape, len(table)), settings.state_phase_rad, settings.state_gain_db)
        response = elements[..., None] * table * states
    copies = end.subarray_count if is_moved else 1
    return Hardware(
        nominal,
        table,
        offsets.repeat(copies, axis=0),
        response.repeat(copies, axis=0),
        cable_delay_s.repeat(copies, axis=0),
        _coupling(bench, end),
        is_moved,
    )


def break_shifters(bench: Bench, ends: dict[str, Hardware], rng: np.random.Generator) -> list[BadElement]:
    """Kill or jam as many shifters as the file asks, in place, and return them."""
    dead, stuck = bench.simulation.dead_shifters, bench.simulation.stuck_shifters
    shifters = [
        (name, subarray, chain, element)
        for name, end in ends.items()
        for subarray, chain, element in np.ndindex(end.response.shape[:3])
        if len(end.table) > 1 and not (end.is_moved and subarray)
    ]
    if dead + stuck > len(shifters):
        raise InputError(f"{bench.path}: simulation: cannot break {dead + stuck} of {len(shifters)} shifters")
    broken = []
    for count, index in enumerate(rng.choice(len(shifters), dead + stuck, replace=False)):
        name, subarray, chain, element = shifters[index]
        end = ends[name]
        places = range(len(end.response)) if end.is_moved else [subarray]
        states = end.response[subarray, chain, element]
        end.response[places, chain, element] = states * _DEAD_GAIN if count < dead else rng.choice(states)
        broken += [(name, place, chain, element) for place in places]
    return sorted(broken)


def _true_table(bench: Bench, nominal: Complex, rng: np.random.Generator) -> Complex:
    shifter = bench.simulation.shifter
    if shifter.table is not None:
        table = read_states(shifter.table, shifter.frequency_hz or bench.frequency_hz, len(nominal))
    else:
        phase = _true_phases(shifter, nominal, rng)
        # Loss follows the phase smoothly, and each bit adds a little of its own.
        ripple = np.cos(phase + 2 * np.pi * rng.random()) + 0.3 * rng.normal(size=len(phase))
        table = (
            np.abs(nominal) * 10 ** (ripple / np.ptp(ripple) * shifter.ripple_db / 20) * np.exp(1j * phase)
        )
    table = table / np.sqrt(np.mean(np.abs(table) ** 2))
    return np.asarray(table.conj() if shifter.reversed else table)


def _true_phases(shifter: TrueShifter, nominal: Complex, rng: np.random.Generator) -> Real:
    phase = np.unwrap(np.angle(nominal / nominal[0]))
    span = np.ptp(phase)
    if span > 0:
        # Steps swell and shrink once over the range, as a varactor's do.
        wave = np.sin(2 * np.pi * (phase / span + rng.random()))
        phase = phase + shifter.unevenness * span / (2 * np.pi) * (wave - wave[0])
        phase *= (shifter.range_rad or span) / span
    return np.asarray(phase + rng.normal(size=len(phase)) * shifter.phase_error_rad)


def _dealt(values: Real, shape: tuple[int, ...], rng: np.random.Generator) -> Real:
    """Deal the values out like cards, shuffling again whenever they run out."""
    count = int(np.prod(shape))
    decks = rng.permuted(np.tile(values, (-(-count // len(values)), 1)), axis=1)
    return np.asarray(decks.ravel()[:count].reshape(shape))


def _coupling(bench: Bench, end: End) -> Complex | None:
    """Nearest neighbours couple as stated, and the rest as a spherical wave weakens."""
    if bench.simulation.coupling_db is None or end.element_count == 1:
        return None
    points_m = grid_m(end.elements, end.pitch_m)
    apart_m = distances_m(points_m, points_m)
    size = apart_m[apart_m > 0].min() / np.where(apart_m > 0, apart_m, np.inf)
    wave = size * np.exp(1j * (_COUPLING_LEAD_RAD - 2 * np.pi * apart_m / bench.wavelength_m))
    return np.asarray(np.eye(len(points_m)) + 10 ** (bench.simulation.coupling_db / 20) * wave)
