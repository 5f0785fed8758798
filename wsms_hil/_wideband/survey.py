"""The file's paths, sought in a sweep of every pair of chains."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wsms_calibration.errors import UntrustedError
from wsms_hil._bench.end import SPEED_OF_LIGHT_M_PER_S
from wsms_hil._files.quantities import DURATION, FREQUENCY, format_quantity
from wsms_hil._wideband.band import Band, Complexes, Reals
from wsms_hil._wideband.beams import Beams
from wsms_hil._wideband.delays import unfolded
from wsms_hil._wideband.echoes import FEWEST_POINTS, Echoes, find_echoes
from wsms_hil._wideband.paths import CROSSTALK_CELLS, UNKNOWN_PATH_LEVEL, Path, Separation, separate
from wsms_hil.core import Scene, pair_channel

Warn = Callable[[str], None]
Chains = tuple[int, int]

CLOSEST_CELLS = 1.5
_PAIRS_NAMED = 6


@dataclass(frozen=True)
class Sighting:
    """A path as one chain of each subarray sees it. `index` is its place in the file, if it has one."""

    name: str
    index: int | None
    chains: Chains
    path: Path
    cables: Reals
    """The part of the delays that is not the geometry's."""
    lag: float | None
    """How long after the line of sight it comes, where the same chains see both."""


class Survey:
    """Each path is read from the pair of chains that faces it best. For horns there is only one."""

    def __init__(
        self, band: Band, h_band: Complexes, scene: Scene, beams: Beams, names: list[str], warn: Warn
    ) -> None:
        self._band, self._names, self._warn = band, names, warn
        channel = pair_channel(scene)
        cells_per_m = band.span_hz / SPEED_OF_LIGHT_M_PER_S
        self.expected_delays: Reals = channel.length_m * cells_per_m
        self._reach = (scene.tx.aperture_m + scene.rx.aperture_m) * cells_per_m
        tx_gain = np.einsum("prsm,scm->prsc", channel.tx_steering, beams.tx)
        rx_gain = np.einsum("prsm,rcm->prsc", channel.rx_steering, beams.rx)
        self.beam_gains: Complexes = np.einsum("prsa,prsb->abprs", rx_gain, tx_gain)
        """Rx chain x tx chain x path x rx subarray x tx subarray."""
        self._levels: Reals = np.abs(self.beam_gains * channel.gain).mean(axis=(-2, -1))
        self._chains = beams.rx.shape[1], beams.tx.shape[1]
        self.merged = self._merged_paths()
        """Each path that the sweep cannot tell from an earlier one, with that one."""
        self._apart = [path for path in range(scene.path_count) if path not in self.merged]
        nearest = min((self._gap(p, q) for p in self._apart for q in self._apart if p < q), default=1e3)
        self.echoes: list[list[Echoes]] = [
            [find_echoes(band, np.array(trace), len(self._apart), nearest) for trace in row]
            for row in np.moveaxis(h_band, 0, -1)
        ]
        self._separations: dict[Chains, Separation] = {}

    def best_chains(self, path: int) -> Chains:
        # Of chains that are aimed alike, the first.
        levels = self._levels[..., path]
        rx_chain, tx_chain = np.argwhere(levels >= 0.9 * levels.max())[0]
        return int(rx_chain), int(tx_chain)

    def sightings(self) -> list[Sighting]:
        """The line of sight, then the file's other paths that were found, then strong ones that it lacks."""
        self._check_signal()
        self._explain_merged()
        found = []
        for index in self._apart:
            if (sighting := self.sighting(index, self.best_chains(index))) is None:
                self._warn(
                    f"No echo was found for {self._names[index]}, which the file puts "
                    f"{self._time(self._lag(index))} after the line of sight. It is too weak, blocked or "
                    "elsewhere, and G leaves it out."
                )
            else:
                found.append(sighting)
                self._check_lag(index, sighting.lag)
        if not found or found[0].index != 0:
            raise UntrustedError("The line of sight was not found. Check that nothing blocks it.")
        self._check_carrier({each.index for each in found})
        if 0 in self.merged.values() or self._band.points < FEWEST_POINTS:
            # What a blurred line of sight leaves over would pass for other paths, and for wrong cables.
            return found
        separation = self._separation(found[0].chains)
        self._check_cables(separation, found[0].chains)
        if separation.crosstalk > UNKNOWN_PATH_LEVEL:
            self._warn(
                f"An echo with no delay, at {20 * np.log10(separation.crosstalk):.0f} dB, is taken for the "
                "instrument's crosstalk. The sweep's G and rates leave it out."
            )
        return found + [self._stranger(path, found[0], separation) for path in separation.unknown]

    def sighting(self, index: int, chains: Chains) -> Sighting | None:
        separation = self._separation(chains)
        if (path := separation.known.get(index)) is None:
            return None
        seen_with = (
            float(np.mean(each.known[index].delays - each.known[0].delays))
            for each in (separation, self._separation(self.best_chains(0)))
            if index in each.known and 0 in each.known
        )
        return Sighting(self._names[index], index, chains, path, separation.cables, next(seen_with, None))

    def channel(self, positions: Reals) -> Complexes:
        """Positions x rx chains x tx chains, with as much of the noise taken out as is safe."""
        levels = np.array([[pair.detected * np.abs(pair.gains).max() for pair in row] for row in self.echoes])
        cables = np.zeros(levels.shape)
        for chains in np.ndindex(self._chains):
            cables[chains[0] :: self._chains[0], chains[1] :: self._chains[1]] = self._separation(
                chains
            ).cables
        # Each pair of chains chose its cables' aliases alone, and all must agree.
        shifts = unfolded(self._band, cables, levels) - cables
        channel = np.zeros((len(positions), *levels.shape), complex)
        for rx, tx in np.ndindex(levels.shape):
            (r, rx_chain), (t, tx_chain) = divmod(rx, self._chains[0]), divmod(tx, self._chains[1])
            separation = self._separation((rx_chain, tx_chain))
            delays = np.array(
                [path.delays[r, t] for path in (*separation.known.values(), *separation.unknown)]
            )
            pair = self.echoes[rx][tx]
            if separation.crosstalk and 0 not in self.merged.values():
                is_no_path = np.abs(self._band.fold(delays)).min() > 2 * CROSSTALK_CELLS
                pair = pair.without(is_no_path & (np.abs(self._band.fold(pair.delays)) < CROSSTALK_CELLS))
            channel[:, rx, tx] = pair.unfolded(delays + shifts[rx, tx]).cleaned(positions)
        return channel

    def pairs(self, chains: Chains) -> list[list[Echoes]]:
        return [row[chains[1] :: self._chains[1]] for row in self.echoes[chains[0] :: self._chains[0]]]

    def _separation(self, chains: Chains) -> Separation:
        if chains not in self._separations:
            expected = {path: self.expected_delays[path] for path in self._apart}
            levels = self._levels[chains]
            self._separations[chains] = separate(
                self._band, self.pairs(chains), expected, levels, self._reach
            )
        return self._separations[chains]

    def _lag(self, path: int, after: int = 0) -> float:
        return float(np.mean(self.expected_delays[path] - self.expected_delays[after]))

    def _gap(self, path: int, other: int) -> float:
        return float(np.abs(self._band.fold(self.expected_delays[path] - self.expected_delays[other])).min())

    def _merged_paths(self) -> dict[int, int]:
        merged: dict[int, int] = {}
        for path in range(1, len(self.expected_delays)):
            for other in range(path):
                too_close = self._band.points < FEWEST_POINTS or self._gap(path, other) < CLOSEST_CELLS
                if too_close and other not in merged:
                    merged.setdefault(path, other)
        return merged

    def _time(self, cells: float) -> str:
        return format_quantity(float(f"{self._band.seconds(cells):.3g}"), DURATION)

    def _explain_merged(self) -> None:
        for path, other in self.merged.items():
            lags = np.abs(self.expected_delays[path] - self.expected_delays[other])
            if self._band.points < FEWEST_POINTS:
                cure = f"A sweep needs at least {FEWEST_POINTS} points, and this has {self._band.points}"
            elif lags.min() < CLOSEST_CELLS:
                needed_hz = self._band.span_hz * CLOSEST_CELLS / max(lags.min(), 1e-6)
                span = format_quantity(float(f"{needed_hz * 1.06:.2g}"), FREQUENCY)
                cure = f"That takes a span of {span} or more, or a greater difference in their lengths"
            else:
                points = int(2 * lags.max()) + 2
                cure = f"The step between points folds one onto the other; sweep {points} points or more"
            self._warn(
                f"Two paths are too close to separate by delay: {self._names[other]} and "
                f"{self._names[path]}, {self._time(abs(self._lag(path, other)))} apart. {cure}. "
                f"The sweep's G of {self._names[other]} holds both."
            )

    def _named_pairs(self, marked: Reals, chains: Chains) -> str:
        pairs = np.argwhere(marked) * self._chains + chains
        more = f" and {len(pairs) - _PAIRS_NAMED} more" if len(pairs) > _PAIRS_NAMED else ""
        return ", ".join(f"rx{rx}_tx{tx}" for rx, tx in pairs[:_PAIRS_NAMED]) + more

    def _check_signal(self) -> None:
        chains = self.best_chains(0)
        silent = np.array([[not pair.detected for pair in row] for row in self.pairs(chains)], float)
        if silent.mean() > 0.5:
            raise UntrustedError(
                f"There is no signal above the noise in {self._named_pairs(silent, chains)}. Check that the "
                "source was on, that the ends face each other, and that the right trace was saved."
            )
        if silent.any():
            self._warn(
                f"There is no signal above the noise in {self._named_pairs(silent, chains)}, so G and the "
                "rate are wrong there. Check the connections, and sweep again."
            )

    def _check_carrier(self, found: set[int | None]) -> None:
        """Between the points, only the paths that were fitted can be followed."""
        distance = np.abs(self._band.positions - self._band.carrier).min()
        lags = [self._lag(path) for path in range(len(self.expected_delays)) if path not in found]
        if self._band.points < FEWEST_POINTS:
            lags.append(self._band.period)
        if distance * max(lags, default=0) > 0.05:
            self._warn(
                "The bench's frequency falls between two points of a coarse sweep, so H_eff and the rate "
                "may be far off. Set it to one of the sweep's frequencies."
            )

    def _check_lag(self, index: int, lag: float | None) -> None:
        if lag is not None and abs(lag - self._lag(index)) > 1 + 0.1 * self._lag(index):
            self._warn(
                f"The echo taken for {self._names[index]} comes {self._time(lag)} after the line of sight, "
                f"and the file puts it at {self._time(self._lag(index))}. Check the heights and distances."
            )

    def _check_cables(self, separation: Separation, chains: Chains) -> None:
        misfits = np.abs(separation.misfits)
        if misfits.max() > 0.25:
            worst = self._named_pairs(1.0 * (misfits > 0.7 * misfits.max()), chains)
            self._warn(
                f"The delay of {worst} is {self._time(misfits.max())} off what one cable for each chain "
                "explains, so G is not to be trusted. Were cables changed, or files misnamed?"
            )

    def _stranger(self, path: Path, direct: Sighting, separation: Separation) -> Sighting:
        lag = float(np.mean(path.delays - direct.path.delays))
        level_db = 20 * np.log10(np.linalg.norm(path.gains) / np.linalg.norm(direct.path.gains))
        self._warn(
            f"A path that the file lacks comes {self._time(lag)} after the line of sight, "
            f"at {level_db:.0f} dB. G holds it after the file's paths."
        )
        return Sighting("an unknown path", None, direct.chains, path, separation.cables, lag)
