"""Every system that the paper compares, each worked out by its own algorithm on its own channel."""

import math
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from wsms_hil._paper.setting import Setting, candidates
from wsms_hil.core import (
    Scene,
    block_diagonal,
    closed_form,
    kronecker_channel,
    rate_with_weights,
    spectral_efficiency,
    steering,
)
from wsms_hil.core import _baselines as baselines
from wsms_hil.core._channel import central_rays
from wsms_hil.core._design import Layout, Link, Problem, near_square
from wsms_hil.core._energy import power_draw_w
from wsms_hil.core._rate import column_space, water_filled_rate
from wsms_hil.core._types import Complexes, Reals


@dataclass(frozen=True)
class Result:
    rate: float
    power_draw_w: float

    @property
    def efficiency(self) -> float:
        """In bit/s/Hz/W."""
        return self.rate / self.power_draw_w


def wsms(setting: Setting) -> Result:
    """Algorithm 3: DLR's arrays, and the closed form."""
    link = setting.link
    beams = closed_form(link.scene, link.tx_chains, link.rx_chains, link.power_w, link.noise_w)
    return Result(beams.rate, candidates(setting, "dlr")[0].power_draw_w)


def two_subarrays(setting: Setting) -> Result:
    """Song's geometry, with the stand-in for that algorithm."""
    problem, paths = setting.problem, setting.problem.scene.path_count
    spacing_m = math.sqrt(problem.scene.wavelength_m * setting.distance_m / 2)
    scene = problem.scene_with(
        Layout((2, 1), near_square(setting.antennas // 2), paths), (spacing_m, spacing_m)
    )
    rate = codebook_rate(Link(scene, paths, paths, problem.power_w, problem.noise_w))
    return Result(rate, power_draw_w(setting.antennas, 2 * paths, paths, problem.power_w))


@cache
def fully_connected(setting: Setting) -> Result:
    """PE-AltMin at both ends of one compact array."""
    problem, streams = setting.problem, setting.problem.scene.path_count
    channel, rng = _compact_channel(problem), np.random.default_rng(0)
    stages = []
    for seen in (channel, channel.conj().T):
        target = np.linalg.svd(baselines.row_root(seen), full_matrices=False)[2][:streams].conj().T
        analog, digital = baselines.pe_altmin(target, _random_phases(rng, target.shape))
        stages.append(analog @ digital)
    rate = spectral_efficiency(channel, stages[0], stages[1], problem.power_w, problem.noise_w)
    return Result(rate, power_draw_w(setting.antennas, streams, streams, problem.power_w))


@cache
def array_of_subarrays(setting: Setting) -> Result:
    """SIC at both ends of one compact array, with the precoder scaled up to the full power."""
    problem, streams = setting.problem, setting.problem.scene.path_count
    channel, snr = _compact_channel(problem), problem.power_w / problem.noise_w
    combiner = baselines.sic(baselines.row_root(channel.conj().T), streams, snr)
    precoder = baselines.sic(column_space(combiner)[0].conj().T @ channel, streams, snr)
    precoder *= math.sqrt(streams) / np.linalg.norm(precoder)
    rate = spectral_efficiency(channel, precoder, combiner, problem.power_w, problem.noise_w)
    return Result(rate, power_draw_w(setting.antennas, streams, 1, problem.power_w))


def los_mimo(setting: Setting) -> Result:
    """Fully digital, on the line of sight, with the spacing that makes every stream orthogonal."""
    product_m2 = setting.problem.scene.wavelength_m * setting.distance_m
    along_x, along_z = near_square(setting.antennas)
    return _digital_grid(setting, (math.sqrt(product_m2 / along_x), math.sqrt(product_m2 / along_z)))


def los_mimo_in_aperture(setting: Setting) -> Result:
    """The same antennas spread evenly over the aperture that WSMS has. The paper leaves this one out."""
    along_x, along_z = near_square(setting.antennas)
    spacing_m = setting.aperture_m / math.hypot(along_x - 1, along_z - 1)
    return _digital_grid(setting, (spacing_m, spacing_m))


def fully_digital_rate(link: Link) -> float:
    """The bound, from an SVD of the whole channel."""
    return float(water_filled_rate(link.power_w / link.noise_w * _singular_values(link.scene) ** 2))


@cache
def element_wise_rate(link: Link) -> float:
    """Sohrabi and Yu's method on the WSMS structure, from random phases."""
    channel, rng = kronecker_channel(link.scene).dense(), np.random.default_rng(0)
    tx_start, rx_start = (
        block_diagonal(
            _random_phases(rng, (end.subarray_count, end.element_count, chains)), end.subarray_count
        )
        for end, chains in ((link.scene.tx, link.tx_chains), (link.scene.rx, link.rx_chains))
    )
    precoder, combiner = baselines.sohrabi_yu(channel, link.power_w / link.noise_w, tx_start, rx_start)
    return spectral_efficiency(channel, precoder, combiner, link.power_w, link.noise_w)


def codebook_rate(link: Link) -> float:
    """The stand-in for Song's algorithm: a codebook beam for each path, then the best digital stage."""
    scene, rays = link.scene, central_rays(link.scene)
    weights = []
    for end, directions in (
        (scene.tx, [r.tx_direction for r in rays]),
        (scene.rx, [r.rx_direction for r in rays]),
    ):
        nearest = baselines.nearest_in_codebook(end, np.array(directions)[:, ::2], scene.wavelength_m)
        weights.append(np.tile(steering(end, nearest, scene.wavelength_m).conj(), (end.subarray_count, 1, 1)))
    tx, rx = weights
    return rate_with_weights(kronecker_channel(scene).between(tx, rx), tx, rx, link.power_w, link.noise_w)


def _compact_channel(problem: Problem) -> Complexes:
    layout = Layout((1, 1), near_square(problem.antennas), problem.scene.path_count)
    return kronecker_channel(problem.scene_with(layout, (0.0, 0.0))).dense()


def _digital_grid(setting: Setting, spacing_m: tuple[float, float]) -> Result:
    problem = setting.problem
    scene = replace(
        problem.scene_with(Layout(near_square(setting.antennas), (1, 1), 1), spacing_m), reflectors=()
    )
    rate = fully_digital_rate(Link(scene, 1, 1, problem.power_w, problem.noise_w))
    return Result(rate, power_draw_w(setting.antennas, setting.antennas, 0, problem.power_w))


@cache
def _singular_values(scene: Scene) -> Reals:
    return np.asarray(np.linalg.svd(kronecker_channel(scene).dense(), compute_uv=False), float)


def _random_phases(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    return np.asarray(np.exp(2j * np.pi * rng.random(shape)))
