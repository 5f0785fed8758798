"""Between the link of chains and each path's gains. Beams leak, so all paths are solved together."""

from dataclasses import dataclass

import numpy as np

from wsms_calibration.layout import RX, TX, Paths
from wsms_calibration.plan import Complex, Real

# About how far a calibrated beam is from its model, as a share of power.
_BEAM_ERROR = 5e-5


def beam_gains(paths: Paths, tx_weights: Complex, rx_weights: Complex) -> tuple[Complex, Complex]:
    """Return ... x a subarray's chains x paths x rx x tx subarrays, given ... x chains x elements."""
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
    """From the readings' noise, and from paths that the beams confuse."""
    sensitivity: Real
    """The further error power for each square radian of error in the shifters."""


class Leakage:
    """How each path reaches each pair of chains, under the weights that were really set."""

    def __init__(self, paths: Paths, tx_weights: Complex, rx_weights: Complex) -> None:
        self._predicted = paths.gain
        tx, rx = beam_gains(paths, tx_weights, rx_weights)
        self._reach: Complex = np.einsum("iprs,jprs->rsijp", rx, tx)
        # A shifter errs in gain as much as in phase. A horn has none.
        tx_error, rx_error = (
            2 * np.mean(np.abs(w) ** 2) * w.shape[1] * (w.shape[1] > 1) for w in (tx_weights, rx_weights)
        )
        self._exposure = tx_error * np.abs(rx[:, None]) ** 2 + rx_error * np.abs(tx[None]) ** 2

    def link(self, gains: Complex) -> Complex:
        """Return receive chains x transmit chains."""
        blocks = np.einsum("rsijp,prs->risj", self._reach, gains)
        link: Complex = blocks.reshape(blocks.shape[0] * blocks.shape[1], -1)
        return link

    def solve(self, link: Complex, error_power: float) -> PathGains:
        """Paths beyond the number of beams are left at zero, and count as an error in the others."""
        rx_subarrays, tx_subarrays, rx_chains, tx_chains, paths = self._reach.shape
        blocks = link.reshape(rx_subarrays, rx_chains, tx_subarrays, tx_chains).transpose(0, 2, 1, 3)
        level = np.linalg.norm(link) / np.linalg.norm(self.link(self._predicted))
        sizes = level * np.sqrt(np.mean(np.abs(self._predicted) ** 2, axis=(1, 2)))
        # A loose prior, which matters only where the beams cannot tell two paths apart.
        spreads = 2 * np.maximum(sizes, 0.1 * sizes[0]) * (np.arange(paths) < rx_chains * tx_chains)
        reach = self._reach.reshape(rx_subarrays, tx_subarrays, -1, paths)
        design = reach * spreads
        adjoint = design.conj().swapaxes(-1, -2)
        blur = error_power + _BEAM_ERROR * np.abs(link).max() ** 2
        estimator = spreads[:, None] * np.linalg.solve(adjoint @ design + blur * np.eye(paths), adjoint)
        gains = np.einsum("rspe,rse->prs", estimator, blocks.reshape(rx_subarrays, tx_subarrays, -1))
        confusion = np.abs(estimator @ reach - np.eye(paths)) ** 2 @ sizes**2
        errors = error_power * np.sum(np.abs(estimator) ** 2, axis=-1) + confusion
        exposed = np.einsum("ijprs,prs->rsij", self._exposure, np.abs(gains) ** 2)
        sensitivity = np.einsum("rspe,rse->prs", np.abs(estimator) ** 2, exposed.reshape(*design.shape[:3]))
        return PathGains(gains, errors.transpose(2, 0, 1), sensitivity)
