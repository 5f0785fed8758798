"""The analog beams behind a sweep, the rate through them, and what their squint costs."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wsms_hil._bench import Bench, Link
from wsms_hil._wideband.band import Complexes, Reals
from wsms_hil.core import (
    DigitalStage,
    Scene,
    aimed_paths,
    block_diagonal,
    digital_stage,
    kronecker_channel,
    pair_channel,
)

PAPER_BANDWIDTH_HZ = 5e9
_SQUINT_POINTS = 11
# Mixes of chains that radiate less than this would only magnify the error of a measurement.
_GRAM_FLOOR = 2e-3


@dataclass(frozen=True)
class Beams:
    """Weights as the shifters apply them: subarrays x chains x elements."""

    tx: Complexes
    rx: Complexes

    @classmethod
    def aimed(cls, bench: Bench, scene: Scene) -> Self:
        """Perfect beams at the file's paths."""
        channel = kronecker_channel(scene)
        tx, rx = (
            np.tile(steering[aimed_paths(scene, end.chains)].conj(), (end.subarray_count, 1, 1))
            for end, steering in ((bench.tx, channel.tx_steering), (bench.rx, channel.rx_steering))
        )
        return cls(_unit_norm(tx), _unit_norm(rx))

    def digital_stages(self, channels: Complexes, link: Link) -> list[DigitalStage]:
        """The best digital stage for each H_eff of a stack."""
        tx, rx = _unit_norm(self.tx), _unit_norm(self.rx)
        tx_gram = block_diagonal(tx.conj() @ tx.swapaxes(1, 2), len(tx))
        rx_gram = block_diagonal(rx @ rx.conj().swapaxes(1, 2), len(rx))
        return [
            digital_stage(h_eff, tx_gram, rx_gram, link.power_w, link.noise_w, floor=_GRAM_FLOOR)
            for h_eff in channels
        ]


def _unit_norm(weights: Complexes) -> Complexes:
    """On average over an end, since a chain's offset is part of its weights."""
    return np.asarray(weights / np.sqrt(np.mean(np.sum(np.abs(weights) ** 2, axis=-1))))


def squint_cost(scene: Scene, beams: Beams, h_eff: Complexes, link: Link) -> dict[str, float]:
    """The mean rate over the paper's band with these phase shifters, against true time delays in their place.

    No bench has both, so both come from the model, with the weights that were set and the level that was
    measured. Path loss and fading across the band are the same in the two, and cancel.
    """
    bandwidth_hz = min(PAPER_BANDWIDTH_HZ, scene.frequency_hz)
    frequencies_hz = scene.frequency_hz + bandwidth_hz * np.linspace(-0.5, 0.5, _SQUINT_POINTS)
    fixed = Beams(_unit_norm(beams.tx), _unit_norm(beams.rx))
    level = np.linalg.norm(h_eff) / np.linalg.norm(pair_channel(scene).between(fixed.tx, fixed.rx))
    at_carrier = kronecker_channel(scene)
    tx_paths, rx_paths = (aimed_paths(scene, weights.shape[1]) for weights in (beams.tx, beams.rx))
    rates: Reals = np.zeros((_SQUINT_POINTS, 2))
    loss_db = 0.0
    for point, frequency_hz in enumerate(frequencies_hz):
        detuned = replace(scene, frequency_hz=float(frequency_hz))
        here, channel = kronecker_channel(detuned), pair_channel(detuned)
        tx_turn = (at_carrier.tx_steering / here.tx_steering)[tx_paths]
        rx_turn = (at_carrier.rx_steering / here.rx_steering)[rx_paths]
        for kind, each in enumerate((fixed, Beams(fixed.tx * tx_turn, fixed.rx * rx_turn))):
            modelled = level * channel.between(each.tx, each.rx)
            rates[point, kind] = each.digital_stages(modelled[None], link)[0].rate
        kept = np.abs(tx_turn.mean(axis=1)).min() * np.abs(rx_turn.mean(axis=1)).min()
        loss_db = max(loss_db, -20 * np.log10(max(kept, 1e-5)))
    with_shifters, with_delays = rates.mean(axis=0)
    return {
        "bandwidth_hz": bandwidth_hz,
        "rate_lost": float(with_delays - with_shifters),
        "share_lost": float(1 - with_shifters / with_delays) if with_delays else 0.0,
        "edge_loss_db": float(loss_db),
    }
