"""One end as someone who knew the truth would see it, at the present reading."""

from dataclasses import dataclass

import numpy as np

from wsms_hil._bench import End
from wsms_hil.sim._channel import Path, distances_m
from wsms_hil.sim._drift import Readings
from wsms_hil.sim._front_end import Codes, Enables, FrontEnd
from wsms_hil.sim._rates import best_codes
from wsms_hil.sim._surfaces import Complex, Real
from wsms_hil.sim._world import World


@dataclass(frozen=True, eq=False)
class EndView:
    """Steering is aimed paths x subarrays x elements, and codes are subarrays x chains x elements."""

    name: str
    end: End
    front: FrontEnd
    now: Readings
    steering: Complex
    """What each feed really couples to a path."""
    bare_steering: Complex
    """The same by path lengths alone, without patterns and coupling."""

    @property
    def is_horns(self) -> bool:
        return self.end.shifter is None

    def best_codes(self) -> Codes:
        return self._aim(self.front.hardware.response, self.steering)

    def nominal_codes(self) -> Codes:
        hardware = self.front.hardware
        return self._aim(np.broadcast_to(hardware.nominal_table, hardware.response.shape), self.bare_steering)

    def left_on_boards(self, exported: Codes | None) -> tuple[Codes, Enables | None]:
        """The codes and enables. A stage's one board cannot hold those of every position."""
        shape = self.front.hardware.response.shape[:3]
        if self.front.has_boards and not self.front.hardware.is_moved:
            codes, enables = self.front.states(self.now, triggered=False)
            return codes.reshape(shape), enables[0]
        return (np.zeros(shape, int) if exported is None else np.asarray(exported, int)), None

    def analog(self, codes: Codes, enables: Enables | None = None) -> Complex:
        """Antennas x chains, as the chains have drifted by now."""
        weights = self.front.hardware.weights(codes)[0]
        subarrays, chains, _ = weights.shape
        matrix = np.einsum("scm,st->smtc", weights, np.eye(subarrays)).reshape(-1, subarrays * chains)
        return np.asarray(matrix * self.front.drift.gains(self.now) * (True if enables is None else enables))

    def beam_losses_db(self, codes: Codes) -> Real:
        """Each chain's loss. The run may have dealt the paths to its chains in any order."""
        hardware = self.front.hardware
        steering = self.steering[np.arange(self.end.chains) % len(self.steering)]
        weights = hardware.weights(codes)[0]
        losses_db = np.empty((self.end.chains, self.end.chains, len(weights)))
        for turn, aims in enumerate(steering):
            best = hardware.weights(self._aim(hardware.response, aims[None]))[0]
            got, most = (np.abs(np.einsum("scm,sm->cs", beam, aims)) for beam in (weights, best))
            losses_db[:, turn] = 20 * np.log10(most / np.maximum(got, 1e-6 * most))
        # A beam on another path loses many decibels, so the best pairs can be taken first.
        left, dealt = losses_db.mean(axis=2), {}
        for _ in steering:
            chain, turn = divmod(int(np.argmin(left)), len(left))
            dealt[chain] = losses_db[chain, turn]
            left[chain], left[:, turn] = np.inf, np.inf
        return np.concatenate([dealt[chain] for chain in sorted(dealt)])

    def embedded_response(self) -> Complex:
        """Each shifter as the line of sight shows it: no reading can part it from its element's coupling."""
        seen = self.steering[0] / self.bare_steering[0]
        return np.asarray(self.front.hardware.response * seen[:, None, :, None])

    def _aim(self, response: Complex, steering: Complex) -> Codes:
        codes = [
            best_codes(response[subarray, chain] * steering[chain % len(steering), subarray, :, None])
            for subarray, chain in np.ndindex(response.shape[:2])
        ]
        return np.reshape(codes, response.shape[:3])


def view_of(world: World, name: str) -> EndView:
    truth, channel, is_tx = world.truth, world.truth.channel, name == "tx"
    end = world.bench.tx if is_tx else world.bench.rx
    near_m, far_m = (channel.tx_m, channel.rx_m) if is_tx else (channel.rx_m, channel.tx_m)
    wavenumber = 2 * np.pi / world.bench.wavelength_m
    steering, bare_steering = [], []
    for path in _aimed_paths(channel.paths, end.chains):
        gain = truth.coupled(path.gain)
        bare = np.exp(-1j * wavenumber * distances_m(near_m, path.source_m(far_m.mean(axis=(0, 1)))))
        blocks = gain.transpose(2, 3, 0, 1) if is_tx else gain
        steering.append([_main_vector(*pair) for pair in zip(blocks, bare, strict=True)])
        bare_steering.append(bare)
    front, now = world.tx if is_tx else world.rx, np.array([world.faults.readings])
    return EndView(name, end, front, now, np.array(steering), np.array(bare_steering))


def _aimed_paths(paths: tuple[Path, ...], chains: int) -> list[Path]:
    """The line of sight, then the strongest bounces that there are chains for, in their own order."""
    strongest = sorted(paths[1:], key=lambda path: -np.linalg.norm(path.gain))[: chains - 1]
    return [paths[0], *(path for path in paths[1:] if path in strongest and path.gain.any())]


def _main_vector(block: Complex, guess: Complex) -> Complex:
    """The first singular vector of one subarray against the whole far end. One path has little else."""
    rows = block.reshape(len(block), -1)
    for _ in range(3):
        guess = rows @ (guess.conj() @ rows).conj()
        guess /= np.linalg.norm(guess)
    return guess
