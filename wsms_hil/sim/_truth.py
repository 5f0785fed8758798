"""Everything about the simulated bench that stays the same, and that the controller never sees."""

from dataclasses import dataclass

import numpy as np

from wsms_hil._bench import Bench
from wsms_hil.sim._channel import Channel, build_channel
from wsms_hil.sim._hardware import BadElement, Hardware, break_shifters, build_hardware
from wsms_hil.sim._surfaces import Complex


@dataclass(frozen=True, eq=False)
class Truth:
    channel: Channel
    tx: Hardware
    rx: Hardware
    bad_elements: list[BadElement]
    matrix: Complex
    """Receive x transmit antennas at the carrier, from feed to feed: every path, and the coupling."""
    share: float
    """The size of one shifter's part of a reading, with one chain of the far end focused."""
    crosstalk: complex

    def coupled(self, gain: Complex) -> Complex:
        """A path's gain as the feeds see it."""
        return _coupled(gain, self.tx, self.rx)


def build_truth(bench: Bench, rng: np.random.Generator) -> Truth:
    # Separate streams, so that changing one impairment leaves the draws of the others alone.
    channel_rng, tx_rng, rx_rng, bad_rng, crosstalk_rng = rng.spawn(5)
    channel = build_channel(bench, channel_rng)
    tx, rx = build_hardware(bench, bench.tx, tx_rng), build_hardware(bench, bench.rx, rx_rng)
    bad_elements = break_shifters(bench, {"tx": tx, "rx": rx}, bad_rng)
    total = _coupled(sum((path.gain for path in channel.paths[1:]), channel.paths[0].gain), tx, rx)
    near, far = (bench.rx, bench.tx) if bench.tx.is_horns else (bench.tx, bench.rx)
    direct = np.abs(_coupled(channel.paths[0].gain, tx, rx)).mean()
    share = float(direct * np.sqrt(far.element_count / near.element_count))
    crosstalk = share * amplitude(bench.simulation.crosstalk_db) * np.exp(2j * np.pi * crosstalk_rng.random())
    matrix = total.reshape(total.shape[0] * total.shape[1], -1)
    return Truth(channel, tx, rx, bad_elements, matrix, share, complex(crosstalk))


def amplitude(level_db: float | None) -> float:
    """None stands for nothing at all."""
    return 0.0 if level_db is None else float(10 ** (level_db / 20))


def _coupled(gain: Complex, tx: Hardware, rx: Hardware) -> Complex:
    return rx.radiated(tx.radiated(gain).transpose(2, 3, 0, 1)).transpose(2, 3, 0, 1)
