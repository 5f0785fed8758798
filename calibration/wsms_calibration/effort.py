"""How many readings each group needs to reach the target, and whether that takes too long."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from wsms_calibration.coding import fewest_rows
from wsms_calibration.errors import TooSlowError
from wsms_calibration.groups import Group, chains_together
from wsms_calibration.hub import Hub
from wsms_calibration.layout import ENDS, End, Ends
from wsms_calibration.probe import Probe
from wsms_calibration.samples import STATE_SCATTER
from wsms_calibration.uncertainty import PHASE_SHARE, Uncertainty

_USUAL_SCATTER_RAD2 = PHASE_SHARE * STATE_SCATTER
# References, held-out readings and those on the echoes.
_OVERHEAD = 1.3
_LEAST_BUDGET_SHARE = 0.36
# Readings an element that go to telling the gains from the table and the paths, before noise averages down.
_SPENT = 0.45
# A round that leaves more than this share of the variance shows that noise is not what limits it.
_LEAST_PROGRESS = 0.8
# The fit holds every reading in memory.
_MOST_READINGS, _MOST_READINGS_A_SHIFTER = 200_000, 50


@dataclass(frozen=True)
class Goal:
    """What the user asks of a calibration."""

    target_rad: float
    time_limit_s: float = np.inf
    scan: bool = False
    per_shifter: bool = False

    def budget_rad2(self, scatter_rad2: float) -> float:
        """The variance that noise may add. No number of readings takes the states' scatter away."""
        return max(self.target_rad**2 - scatter_rad2, _LEAST_BUDGET_SHARE * self.target_rad**2)


def rows_to_reach(goal: Goal, end: End, chains: int, share_to_noise: float, coherent: bool) -> int:
    """Return the readings that a group needs, where each element adds this much to a reading."""
    columns, states = chains * end.elements, len(end.working_states)
    parts = 2 if coherent else 1
    # A chain's common phase and tilt do not count, and the table's error does.
    unknowns = max(1 - 3 / end.elements, 0.3) + states / (end.chain_count * end.elements)
    noise = 1 / share_to_noise + STATE_SCATTER * columns
    rows = 1.05 * unknowns * noise / (parts * goal.budget_rad2(_USUAL_SCATTER_RAD2)) + _SPENT * columns
    if goal.per_shifter:
        rows += states * (1 / (share_to_noise * parts * goal.target_rad**2) + 2 * columns / parts)
    return int(max(rows, fewest_rows(coherent, columns) + max(8, columns // 4)))


def link_readings(ends: Sequence[End]) -> int:
    """About how many readings the link takes."""
    return 4 * ends[0].chain_count * ends[1].chain_count


def total_readings(rows: Sequence[int], ends: Sequence[End]) -> int:
    return int(_OVERHEAD * sum(rows)) + link_readings(ends)


def expected_readings(goal: Goal, ends: Ends, share_to_noise: float, coherent: bool, sequenced: bool) -> int:
    """Return about how many readings a whole run takes, on a bench whose boards can mute their chains."""
    rows = []
    for end, far in (ends, ends[::-1]):
        if end.has_shifters:
            lit = share_to_noise * (far.chains if far.has_shifters else 1) ** 2
            groups = chains_together(end, sequenced)
            # Finding the beam costs about as much as three more groups.
            rows += [rows_to_reach(goal, end, len(groups[0]), lit, coherent)] * (len(groups) + 3)
    return total_readings(rows, ends)


class Effort:
    """Plans the readings of one calibration."""

    def __init__(self, probe: Probe, goal: Goal, hub: Hub) -> None:
        self._probe, self._goal, self._hub = probe, goal, hub
        steering = [end for end in ENDS if probe.ends[end].has_shifters]
        self._share_power = {end: float(np.mean(np.abs(hub.shares[end]) ** 2)) for end in steering}
        self._measurable = np.inf
        self.groups = [
            Group(end, chains, is_hub=bool(np.isin(chains, hub.focused[end].chains).all()))
            for end in steering
            for chains in chains_together(probe.ends[end], probe.reader.sequenced)
        ]

    @property
    def share_to_noise(self) -> float:
        """With one far chain focused."""
        powers = [
            power / len(self._hub.focused[1 - end].chains) ** 2 for end, power in self._share_power.items()
        ]
        return float(np.mean(powers)) / self._probe.noise_power

    def first_rows(self, group: Group) -> int:
        probe, hub_chains = self._probe, self._hub.focused[group.end].chains
        ratio = self._share_power[group.end] / probe.noise_power
        rows = rows_to_reach(self._goal, probe.ends[group.end], len(group.chains), ratio, probe.coherent)
        if group.is_hub:
            # The hub has had one round with the far end focused, though under a weaker reference.
            rows -= fewest_rows(probe.coherent, len(hub_chains) * probe.ends[group.end].elements) // 2
        return rows

    def forecast(self) -> tuple[int, float]:
        """Return the readings and seconds to come, or refuse if they are too many."""
        readings = total_readings([self.first_rows(group) for group in self.groups], self._probe.ends)
        seconds = self._probe.reader.forecast(readings)
        shifters = sum(end.chain_count * end.elements for end in self._probe.ends)
        most = _MOST_READINGS + _MOST_READINGS_A_SHIFTER * shifters
        if (excess := max(seconds / self._goal.time_limit_s, readings / most)) > 1:
            raise TooSlowError(
                f"Reaching {np.degrees(self._goal.target_rad):.3g} degrees would take {readings:,} readings "
                f"and {seconds:,.0f} s. The limits are {most:,} readings and calibration.time_limit, "
                f"{self._goal.time_limit_s:,.0f} s. {self._advice(excess)}"
            )
        return readings, seconds

    def _advice(self, excess: float) -> str:
        budget = 1.3 * excess * self._goal.budget_rad2(_USUAL_SCATTER_RAD2)
        target_rad = np.sqrt(min(budget + _USUAL_SCATTER_RAD2, budget / _LEAST_BUDGET_SHARE))
        return (
            f"A shifter's share of a reading is {10 * np.log10(self.share_to_noise):.0f} dB above the noise. "
            f"Raise calibration.target to about {np.degrees(target_rad):.2g} deg. Or lower "
            "instrument.bandwidth: fewer, longer readings spend less time on the boards."
        )

    def more_rows(self, known: Mapping[int, Uncertainty]) -> dict[Group, int]:
        """Return the further readings of each group that is short of the target."""
        if self._goal.per_shifter:
            return {}
        scatter_rad2 = float(np.mean([end.scatter for end in known.values()]))
        # Nor is it worth measuring far below a scatter that the readings have shown.
        budget = max(self._goal.budget_rad2(scatter_rad2), 0.15 * scatter_rad2)
        measurable = float(np.mean([end.measurable for end in known.values()]))
        if measurable > _LEAST_PROGRESS * self._measurable:
            return {}
        self._measurable, wanted = measurable, {}
        for group in self.groups:
            end = known[group.end]
            alive = group.chains[~end.bad[group.chains].all(axis=1)]
            excess = (end.chains[alive].mean() + end.table) / budget if len(alive) else 0
            if excess > (1 if end.measurable > 1.15 * budget else 3):
                spent = _SPENT * len(group.chains) * self._probe.ends[group.end].elements
                rows = max(group.rows - spent, group.rows / 2)
                # A group that fits badly is given a second chance, not the whole afternoon.
                wanted[group] = max(int(rows * min(1.1 * excess - 1, 1.5)), 8)
        readings = total_readings(list(wanted.values()), self._probe.ends)
        self._probe.reader.forecast(readings)
        return wanted
