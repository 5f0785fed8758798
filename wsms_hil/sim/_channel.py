"""The true channel: a spherical wave from every element to every other, along each path."""

from dataclasses import dataclass

import numpy as np

from wsms_hil._bench import Bench, End
from wsms_hil._errors import InputError
from wsms_hil.sim._surfaces import LIGHT_M_PER_S, UP, Complex, Real, Surface, standard_gas_db_per_m, unit
from wsms_hil.sim._truth_files import read_traced_channel

MAX_RAYS = 40_000_000


@dataclass(frozen=True, eq=False)
class Path:
    """The line of sight, which has no surface, or one bounce."""

    surface: Surface | None
    gain: Complex
    """Receive subarrays x elements x transmit subarrays x elements, at the carrier."""

    def source_m(self, points_m: Real) -> Real:
        """Where these points seem to be, seen along the path."""
        return points_m if self.surface is None else self.surface.image_m(points_m)


@dataclass(frozen=True, eq=False)
class Channel:
    """Positions are subarrays x elements x 3. Path 0 is the line of sight."""

    frequency_hz: float
    tx_m: Real
    rx_m: Real
    paths: tuple[Path, ...]

    def between(self, rx: int, tx: int, frequencies_hz: Real, rx_shift_m: Real, tx_shift_m: Real) -> Complex:
        """Frequencies x elements x elements between two subarrays, each moved a little from its place."""
        frequency_hz = frequencies_hz[:, None, None]
        total = np.zeros((len(frequencies_hz), self.rx_m.shape[1], self.tx_m.shape[1]), complex)
        for path in self.paths:
            before_m = distances_m(self.rx_m[rx], path.source_m(self.tx_m[tx]))
            now_m = distances_m(self.rx_m[rx] + rx_shift_m, path.source_m(self.tx_m[tx] + tx_shift_m))
            turns = (frequency_hz * now_m - self.frequency_hz * before_m) / LIGHT_M_PER_S
            total += path.gain[rx, :, tx] * np.exp(-2j * np.pi * turns)
        return np.asarray(total * (self.frequency_hz / frequency_hz), complex)

    def centre_gains(self, path: Path) -> Complex:
        """The path's gain from the centre of each subarray to the centre of each other."""
        wavenumber = 2 * np.pi * self.frequency_hz / LIGHT_M_PER_S
        source_m = path.source_m(self.tx_m)
        unwound = path.gain * np.exp(1j * wavenumber * distances_m(self.rx_m, source_m))
        centres_m = distances_m(self.rx_m.mean(axis=1), source_m.mean(axis=1))
        return np.asarray(unwound.mean(axis=(1, 3)) * np.exp(-1j * wavenumber * centres_m))


def distances_m(first_m: Real, second_m: Real) -> Real:
    """From every point of the first set to every point of the second."""
    squares = sum(np.subtract.outer(first_m[..., axis], second_m[..., axis]) ** 2 for axis in range(3))
    return np.asarray(np.sqrt(squares))


def grid_m(counts: tuple[int, int], steps_m: tuple[float, float]) -> Real:
    """The points of a grid in the x-z plane, about its centre."""
    points = np.zeros((counts[0] * counts[1], 3))
    indices = np.indices(counts).reshape(2, -1).T
    points[:, ::2] = (indices - indices.mean(axis=0)) * steps_m
    return points


def build_channel(bench: Bench, rng: np.random.Generator) -> Channel:
    """Place the arrays, trace the rays or read them from a file, and give the elements their patterns."""
    link, settings = bench.link, bench.simulation
    surfaces = _surfaces(bench)
    rays = bench.tx.element_count * bench.tx.subarray_count * bench.rx.element_count * bench.rx.subarray_count
    if rays * (1 + len(surfaces)) > MAX_RAYS:
        raise InputError(f"{bench.path}: the simulator's limit is {MAX_RAYS:,} pairs of antennas times paths")
    if settings.channel is not None:
        tx_m, rx_m, direct, bounce = read_traced_channel(settings.channel, bench)
        paths = [Path(None, direct), Path(Surface(np.zeros(3), UP, 0.0, 0.0), bounce)]
    else:
        distance_m = settings.distance_m or link.distance_m
        tx_m = _place(bench, bench.tx, (0, 0, settings.height_m or link.tx_height_m), 0, rng)
        rx_centre_m = (0, distance_m, settings.height_m or link.rx_height_m)
        rx_m = _place(bench, bench.rx, rx_centre_m, settings.roll_rad, rng)
        seen = [s for s in surfaces if s.height_m(tx_m).mean() * s.height_m(rx_m).mean() > 0]
        paths = [Path(surface, _trace(bench, tx_m, rx_m, surface)) for surface in (None, *seen)]
    channel = Channel(bench.frequency_hz, tx_m, rx_m, tuple(paths))
    _apply_antennas(bench, channel, rng)
    return channel


def _surfaces(bench: Bench) -> list[Surface]:
    link = bench.link
    ground = [Surface(np.zeros(3), UP, link.ground, link.roughness_m)] if link.ground else []
    return ground + [
        Surface(np.array(wall.point_m, float), unit(np.array(wall.normal)), wall.reflection, wall.roughness_m)
        for wall in (*link.reflectors, *bench.simulation.reflectors)
    ]


def _place(
    bench: Bench, end: End, centre_m: tuple[float, float, float], roll_rad: float, rng: np.random.Generator
) -> Real:
    settings = bench.simulation
    centres_m = grid_m(end.subarrays, end.spacing_m) * settings.spacing_scale
    points_m = centres_m[:, None] + grid_m(end.elements, end.pitch_m)
    for axis, angle in enumerate(rng.normal(size=3) * settings.angle_error_rad + (0, roll_rad, 0)):
        plane = [(axis + 1) % 3, (axis + 2) % 3]
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        points_m[..., plane] = points_m[..., plane] @ turn
    return np.asarray(points_m + centre_m + rng.normal(size=3) * settings.position_error_m)


def _trace(bench: Bench, tx_m: Real, rx_m: Real, surface: Surface | None) -> Complex:
    link = bench.link
    wavelength_m = LIGHT_M_PER_S / bench.frequency_hz
    length_m = distances_m(rx_m, tx_m if surface is None else surface.image_m(tx_m))
    gas_db_per_m = link.gas_db_per_m
    if gas_db_per_m is None:
        gas_db_per_m = standard_gas_db_per_m(bench.frequency_hz)
    propagation = gas_db_per_m * np.log(10) / 20 + 2j * np.pi / wavelength_m
    gain: Complex = wavelength_m / (4 * np.pi * length_m) * np.exp(-propagation * length_m)
    if surface is not None:
        incidence_cosine = np.abs(np.add.outer(surface.height_m(rx_m), surface.height_m(tx_m))) / length_m
        ray = unit(surface.image_m(rx_m.mean(axis=(0, 1))) - tx_m.mean(axis=(0, 1)))
        gain *= surface.coefficient(
            incidence_cosine, ray, bench.frequency_hz, link.polarization == "vertical"
        )
    return gain


def _apply_antennas(bench: Bench, channel: Channel, rng: np.random.Generator) -> None:
    """Multiply in the link budget and each element's own pattern."""
    settings = bench.simulation
    tx_slopes, rx_slopes = (rng.normal(size=(*end.shape[:2], 2)) for end in (channel.tx_m, channel.rx_m))

    def pattern(points_m: Real, far_m: Real, slopes: Real) -> Complex:
        direction = unit(far_m.mean(axis=(0, 1)) - points_m)
        # The error is stated 30 degrees off broadside, where the direction's sine is a half.
        phase = 2 * settings.pattern_error_rad * np.sum(slopes * direction[..., ::2], axis=-1)
        return np.asarray(np.abs(direction[..., 1]) ** settings.element_pattern * np.exp(1j * phase))

    budget = 10 ** (2 * (bench.link.element_gain_db - bench.link.chain_loss_db) / 20)
    for path in channel.paths:
        sent = pattern(channel.tx_m, path.source_m(channel.rx_m), tx_slopes)
        received = pattern(channel.rx_m, path.source_m(channel.tx_m), rx_slopes)
        path.gain[...] *= np.multiply.outer(budget * received, sent)
