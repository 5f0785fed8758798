"""The tests of `check` that prove the wiring: read-back from each board, and the trigger line."""

from collections.abc import Iterator
from contextlib import closing
from functools import partial

import numpy as np

from wsms_calibration.plan import Complex, Index
from wsms_hil._bench import Bench
from wsms_hil._rig._checkup import Checkup, Finding
from wsms_hil._rig._ends import side_by_side
from wsms_hil._rig._rig import LiveRig
from wsms_hil._rig._sequencer import SweepSequencer
from wsms_hil._rig._subarray import Subarray

_STEP_BY_STEP = "Or remove instrument.trigger, to read step by step."
_MOST_MISMATCH = 0.1
"""As a share of the survey's own variance. Readings of the wrong states give about 2."""


def prove_read_back(bench: Bench, rig: LiveRig) -> Finding:
    ends = [(rig.ends.tx, bench.tx), (rig.ends.rx, bench.rx)]
    boards = [(subarray, end) for driven, end in ends if end.shifter for subarray in driven.subarrays]
    if not boards:
        return Finding("read-back", "skipped", "there are no shifters")
    jobs = [
        partial(_read_back_problem, subarray, len(end.shifter.states), end.element_count)
        for subarray, end in boards
        if end.shifter and not subarray.is_blind
    ]
    if problems := list(filter(None, side_by_side(rig.ends.pool, jobs))):
        advice = "Check the shifter's bits, and the profile's get commands, code_format and first_index."
        return Finding("read-back", "failed", "; ".join(problems), advice)
    if blind := [subarray.name for subarray, _ in boards if subarray.is_blind]:
        advice = "Give the profile get_all if the boards have it. Until then, repeated readings guard them."
        return Finding("read-back", "warning", f"{', '.join(blind)} cannot be read back", advice)
    return Finding("read-back", "ok", f"all {len(boards)} boards hold what they are sent")


def prove_trigger(bench: Bench, rig: LiveRig, sequencer: SweepSequencer | None, checkup: Checkup) -> Finding:
    """Play the survey, which was read step by step, as a triggered sweep. The two must agree."""
    if not bench.instrument.trigger:
        return Finding("trigger", "skipped", "the file declares no trigger line")
    if sequencer is None:
        cause = "the boards cannot" if rig.instrument.can_sequence else "the instrument cannot"
        return Finding("trigger", "warning", f"{cause} run triggered sweeps, so readings go step by step")
    swept = _Collector()
    with closing(
        sequencer.take(checkup.survey, np.arange(len(checkup.survey)), swept, every_board=True)
    ) as verdicts:
        fault = next(filter(None, verdicts), None)
    if fault is not None:
        advice = (
            "Too few pulses: check the cable from the instrument's trigger output to each board's input, "
            f"and its level. Too many: terminate the line, and keep it short. {_STEP_BY_STEP}"
        )
        return Finding("trigger", "failed", fault.cause, advice)
    stepped, played = np.abs(checkup.survey_values), np.abs(np.concatenate(swept.values)) * rig.offset_gain
    limit = _MOST_MISMATCH * np.var(stepped) + 3 * checkup.noise_power
    if np.mean((played - stepped) ** 2) <= limit:
        return Finding("trigger", "ok", f"each board counted {len(played)} pulses, and the readings agree")
    if np.mean((played[:-1] - stepped[1:]) ** 2) <= limit:
        advice = f"Set the instrument's trigger output to pulse after each point. {_STEP_BY_STEP}"
        return Finding("trigger", "failed", "the boards step before each point is read", advice)
    advice = f"Raise instrument.dwell, so that the shifters settle before each point. {_STEP_BY_STEP}"
    return Finding("trigger", "failed", "a triggered sweep does not read what single readings do", advice)


class _Collector:
    def __init__(self) -> None:
        self.values: list[Complex] = []

    def add(self, rows: Index, values: Complex) -> None:
        self.values.append(values[:, 0])

    def add_aside(self, purpose: str, values: Complex) -> None:
        pass


def _read_back_problem(subarray: Subarray, states: int, elements: int) -> str | None:
    subarray.mute()
    for chain_codes in _telling_codes(subarray.chains, states, elements):
        for chain, codes in enumerate(chain_codes):
            subarray.board.set_codes(chain, codes)
        for chain, codes in enumerate(chain_codes):
            found = subarray.board.read_codes(chain)
            if wrong := np.flatnonzero(found != codes).tolist():
                first = wrong[0]
                return f"{subarray} chain {chain} element {first} reads {found[first]} for {codes[first]}"
    subarray.forget()
    return None


def _telling_codes(chains: int, states: int, elements: int) -> Iterator[np.ndarray]:
    """Random codes and then their mirror image, so that each bit of each element is tried both ways."""
    codes = np.random.default_rng(0).integers(states, size=(chains, elements), dtype=np.uint16)
    yield codes
    yield (states - 1 - codes).astype(np.uint16)
