"""Runs the methods on the simulated world with no devices between, for many benches in little time.

It stands behind the same seam as the real rig, and holds each plan to what the routing allows.
"""

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from wsms_calibration.plan import MUTED, Readings, Routing
from wsms_hil._bench.instrument import SPECTRUM_ANALYSERS
from wsms_hil._progress import no_progress
from wsms_hil._workflow.steps import Steps
from wsms_hil.sim import World, score_arrays


def _routing(end):
    if end.routing == "manual":
        return Routing.SLOW
    return Routing.ANY if end.routing == "boards" and not end.is_horns else Routing.ONE


class DirectRig:
    def __init__(self, bench, seed=0, *, routings=None, sequenced=False, faults=None, spoil=None):
        self.world = World(bench, seed, faults)
        self.coherent = bench.instrument.model not in SPECTRUM_ANALYSERS
        self.sequenced = sequenced
        self.tx_routing, self.rx_routing = routings or (_routing(bench.tx), _routing(bench.rx))
        self.reader = self
        self.plans = []
        self._bandwidth_hz = bench.instrument.bandwidth_hz
        self._spoil = spoil or (lambda values: values)

    @property
    def readings(self):
        return sum(map(len, self.plans))

    @property
    def integration_s(self):
        return self.readings / self._bandwidth_hz

    @property
    def reconnections(self):
        """How often an operator would have had to move a cable."""
        moves = 0
        for name, routing in (("tx", self.tx_routing), ("rx", self.rx_routing)):
            chains = np.concatenate([getattr(plan, name).select.argmax(axis=1) for plan in self.plans])
            moves += np.count_nonzero(np.diff(chains)) * (routing is Routing.SLOW)
        return moves

    def read(self, plan):
        states = []
        for end, routing in ((plan.tx, self.tx_routing), (plan.rx, self.rx_routing)):
            on = end.select != MUTED
            assert routing is not Routing.ALL or on.all()
            assert routing in (Routing.ANY, Routing.ALL) or (on.sum(axis=1) == 1).all()
            states += [end.patterns[end.select * on], on]
        # Unless the bench says otherwise, the noisiest that a spectrum analyser gives: a single sample.
        sweep_s = self.world.bench.instrument.sweep_time_s or 1 / self._bandwidth_hz
        duration_s = None if self.coherent else sweep_s
        values = self.world.respond(*states, bandwidth_hz=self._bandwidth_hz, duration_s=duration_s)
        self.plans.append(plan)
        rows = np.arange(len(plan))
        return Readings(plan, rows, self._spoil(values), rows == 0)

    def forecast(self, readings_left):
        return readings_left / self._bandwidth_hz

    def apply(self, codes_tx, codes_rx):
        pass

    def trust_so_far(self):
        pass


@dataclass
class Outcome:
    summary: dict
    arrays: dict
    warnings: list
    score: object
    rig: DirectRig

    @property
    def readings_each(self):
        ends = self.rig.world.bench.tx, self.rig.world.bench.rx
        return self.rig.readings / sum(e.chain_count * e.element_count for e in ends if not e.is_horns)


def run_directly(bench, seed=0, *, measure=True, **rig_options):
    rig, warnings = DirectRig(bench, seed, **rig_options), []
    steps = Steps(bench, rig, no_progress, warnings.append)
    with threadpool_limits(1):
        calibrated = steps.calibrate()
        if measure:
            steps.measure(calibrated)
        steps.finish()
        return Outcome(steps.summary, steps.arrays, warnings, score_arrays(rig.world, steps.arrays), rig)
