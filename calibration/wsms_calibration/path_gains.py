"""Between the link of chains and the gain of each path between subarrays. Beams leak, so all are solved together."""

from dataclasses import dataclass

import numpy as np

from wsms_calibration.layout import RX, TX, Paths
from wsms_calibration.plan import Complex, Real


def beam_gains(paths: Paths, tx_weights: Complex, rx_weights: Complex) -> tuple[Complex, Complex]:
    """Return ... x chains of a subarray x paths x rx x tx subarrays, for weights of ... x chains x elements."""
    _, rx_subarrays, tx_subarrays = paths.gain.shape
    tx = tx_weights.reshape(*tx_weights.shape[:-2], tx_subarrays, -1, tx_weights.shape[-1])
    rx = rx_weights.reshape(*rx_weights.shape[:-2], rx_subarrays, -1, rx_weights.shape[-1])
    return (
        np.einsum("...scm,prsm->...cprs", tx, paths.steering[TX]),
        np.einsum("...rcm,prsm->...cprs", rx, paths.steering[RX]),
    )


@dataclass(frozen=True)
class PathGains:
    """Paths x receive subarrays x transmit subarrays."""

    gains: Complex
    error_power: Real


class Leakage:
    """How each path reaches each pair of chains, under the weights that were really set."""

    def __init__(self, paths: Paths, tx_weights: Complex, rx_weights: Complex) -> None:
        self._predicted = paths.gain
        tx, rx = beam_gains(paths, tx_weights, rx_weights)
        self._reach: Complex = np.einsum("iprs,jprs->rsijp", rx, tx)

    def link(self, gains: Complex) -> Complex:
        """Return receive chains x transmit chains."""
        blocks = np.einsum("rsijp,prs->risj", self._reach, gains)
        link: Complex = blocks.reshape(blocks.shape[0] * blocks.shape[1], -1)
        return link

    def solve(self, link: Complex, error_power: float) -> PathGains:
        """A path that no beam tells from the others is left at zero, with its own size as its error."""
        rx_subarrays, tx_subarrays, rx_chains, tx_chains, paths = self._reach.shape
        blocks = link.reshape(rx_subarrays, rx_chains, tx_subarrays, tx_chains).transpose(0, 2, 1, 3)
        level = np.linalg.norm(link) / np.linalg.norm(self.link(self._predicted))
        sizes = np.sqrt(np.mean(np.abs(self._predicted) ** 2, axis=(1, 2)))
        sizes = 3 * level * np.maximum(sizes, 0.1 * sizes[0])
        if rx_chains * tx_chains < paths:
            sizes[rx_chains * tx_chains :] *= 1e-3
        design = self._reach.reshape(rx_subarrays, tx_subarrays, -1, paths) * sizes
        adjoint = design.conj().swapaxes(-1, -2)
        inverse = np.linalg.inv(adjoint @ design + error_power * np.eye(paths))
        gains = (inverse @ adjoint @ blocks.reshape(rx_subarrays, tx_subarrays, -1, 1))[..., 0] * sizes
        errors = error_power * np.diagonal(inverse, axis1=-2, axis2=-1).real * sizes**2
        return PathGains(gains.transpose(2, 0, 1), errors.transpose(2, 0, 1))
