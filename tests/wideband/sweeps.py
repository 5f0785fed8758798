"""Sweeps between horns, from the image method alone. Nothing here comes from the product."""

from dataclasses import dataclass

import numpy as np

LIGHT_M_PER_S = 299_792_458.0
CARRIER_HZ = 300e9
# Over 2 m, this height puts the ground's bounce 1 ns behind the line of sight.
HEIGHT_M = 0.5677


def bench_text(*, grid=(2, 2), distance_m=2.0, height_m=HEIGHT_M, ground=0.45, spacing_m=0.0316):
    end = f"{{subarrays: {list(grid)}, spacing: {spacing_m} m, elements: [1, 1]}}"
    link = f"{{distance: {distance_m} m, height: {height_m} m, ground: {ground}, gas: none}}"
    return f"frequency: 300 GHz\nlink: {link}\ntx: {end}\nrx: {end}\n"


@dataclass
class Sweeps:
    frequencies_hz: np.ndarray
    measured: np.ndarray
    at_carrier: np.ndarray
    paths: np.ndarray
    """Each path's gains at the carrier, without the cables."""
    lengths_m: np.ndarray
    offsets_rx: np.ndarray
    offsets_tx: np.ndarray


def make_sweeps(
    seed=0,
    *,
    frequencies_hz=None,
    signal_to_noise_db=25.0,
    grid=(2, 2),
    distance_m=2.0,
    height_m=HEIGHT_M,
    ground=0.45,
    spacing_m=0.0316,
    wall=None,
    cable_s=10e-9,
    tilt_db=0.0,
    bend_rad=0.0,
):
    """`wall` is (x, magnitude). Each chain has a cable of any length up to `cable_s`, with its own loss,
    and up to `tilt_db` and `bend_rad` between the band's middle and its edges."""
    rng = np.random.default_rng(seed)
    frequencies_hz = np.linspace(290e9, 310e9, 201) if frequencies_hz is None else frequencies_hz
    both_hz = np.append(frequencies_hz, CARRIER_HZ)
    steps = np.array([(x - (grid[0] - 1) / 2, 0, z - (grid[1] - 1) / 2) for x, z in np.ndindex(grid)])
    tx = steps * spacing_m + (0, 0, height_m)
    rx = tx + np.array([0, distance_m, 0])
    images = [(rx, 1.0)] + ([(rx * (1, 1, -1), -ground)] if ground else [])
    if wall:
        images.append((rx * (-1, 1, 1) + (2 * wall[0], 0, 0), -wall[1]))
    lengths_m = np.array([np.linalg.norm(image[:, None] - tx, axis=-1) for image, _ in images])
    turns = both_hz[:, None, None, None] * lengths_m / LIGHT_M_PER_S
    paths = (
        np.array([r for _, r in images])[:, None, None] * np.exp(-2j * np.pi * turns) / (4 * np.pi * turns)
    )

    def chains():
        edge = ((both_hz - frequencies_hz.mean()) / (np.ptp(frequencies_hz) or 1) * 2)[:, None]
        delay_s, tilt, bend = rng.random((3, len(tx))) * [[cable_s], [tilt_db], [bend_rad]]
        gain_db = rng.normal(0, 1, len(tx)) - tilt * edge
        return 10 ** (gain_db / 20) * np.exp(-2j * np.pi * both_hz[:, None] * delay_s + 1j * bend * edge**2)

    rx_chains, tx_chains = chains(), chains()
    clean = rx_chains[:, :, None] * paths.sum(axis=1) * tx_chains[:, None, :]
    noise_rms = np.abs(paths[-1, 0]).mean() * 10 ** (-signal_to_noise_db / 20)
    noise = rng.normal(0, noise_rms / np.sqrt(2), (*clean[:-1].shape, 2)) @ [1, 1j]
    return Sweeps(
        frequencies_hz, clean[:-1] + noise, clean[-1], paths[-1], lengths_m, rx_chains[-1], tx_chains[-1]
    )


def errors_deg(found, true):
    """For each path, the rms error of G's phases. Only one phase for the whole path is taken out."""
    ratios = found * true.conj()
    ratios = ratios * ratios.sum(axis=(1, 2), keepdims=True).conj()
    return np.degrees(np.sqrt(np.mean(np.angle(ratios) ** 2, axis=(1, 2))))
