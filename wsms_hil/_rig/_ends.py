"""The two ends of the link as things that can be put into a state: boards, and the routing before them."""

import time
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import TypeVar

import numpy as np

from wsms_calibration.plan import MUTED, Codes, EndPlan, Index, Plan, Routing
from wsms_hil._rig._subarray import Subarray

Result = TypeVar("Result")

# Boards that are set quicker than this, as over a network, lose more by a change of thread than they gain.
_WORTH_A_THREAD_S = 1.5e-3
_JOBS_AVERAGED = 16


def side_by_side(pool: ThreadPoolExecutor, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    """Run jobs at once. However this ends, none of them is still talking to its device."""
    if len(jobs) <= 1:
        return [job() for job in jobs]
    futures = [pool.submit(job) for job in jobs[1:]]
    try:
        return [jobs[0](), *(future.result() for future in futures)]
    except BaseException:
        wait(futures)
        raise


class End:
    """One end. `connect` takes a chain to the instrument, where the boards' enables do not."""

    def __init__(
        self,
        name: str,
        subarrays: Sequence[Subarray],
        routing: Routing,
        connect: Callable[[int], None] | None = None,
        travels: bool = False,
    ) -> None:
        self.name = name
        self.subarrays = subarrays
        self.routing = routing
        self._connect = connect
        self._travels = travels
        """Whether one subarray on a stage stands in for all of them."""
        self._connected: int | None = None
        self._plan: EndPlan | None = None
        self._select: Index = np.zeros(0, np.intp)

    def by_board(self, select: Index) -> Index:
        """Turn a plan's `select`, ... x chains, into ... x boards x a board's chains."""
        if not self.subarrays:
            return select[..., :0, np.newaxis]
        split = select.reshape(*select.shape[:-1], -1, self.subarrays[0].chains)
        return np.asarray(split.max(axis=-2, keepdims=True)) if self._travels else split

    def connections(self, select: Index) -> Index:
        """Return the chain that must be connected for each row of `select`, or zeros where all are."""
        if self._connect is None:
            return np.zeros(len(select), dtype=np.intp)
        return np.asarray((select != MUTED).argmax(axis=1))

    def connect(self, plan: EndPlan, row: int) -> None:
        if self._connect is None:
            return
        chain = int((plan.select[row] != MUTED).argmax())
        if chain != self._connected:
            self._connected = None
            self._connect(chain)
            self._connected = chain

    def changes(self, plan: EndPlan, row: int) -> Iterable[Callable[[], None]]:
        """Yield a job for each board that is not yet in this row's state."""
        if plan is not self._plan:
            self._plan, self._select = plan, self.by_board(plan.select)
        for subarray, selected in zip(self.subarrays, self._select[row].tolist(), strict=True):
            if not subarray.is_in(plan.patterns, selected):
                yield partial(subarray.set, plan.patterns, selected)

    def beams(self, codes: Codes) -> Iterable[Callable[[], None]]:
        """Yield a job for each board that leaves it with its beams on."""
        for index, subarray in enumerate(self.subarrays):
            position = (self._connected or 0) // subarray.chains if self._travels else index
            yield partial(subarray.apply, codes[position])


class Ends:
    """Both ends, whose boards are driven side by side."""

    def __init__(self, tx: End, rx: End, pool: ThreadPoolExecutor) -> None:
        self.tx = tx
        self.rx = rx
        self.pool = pool
        self.was_driven = False
        self._job_s = 2 * _WORTH_A_THREAD_S
        self.subarrays = [*tx.subarrays, *rx.subarrays]

    def paired_with(self, plan: Plan) -> tuple[tuple[End, EndPlan], ...]:
        return (self.tx, plan.tx), (self.rx, plan.rx)

    def connect(self, plan: Plan, row: int) -> None:
        self.was_driven = True
        for end, states in self.paired_with(plan):
            end.connect(states, row)

    def set(self, plan: Plan, row: int) -> None:
        """Put the bench into a row's state, sending only what changes."""
        self.connect(plan, row)
        jobs = [job for end, states in self.paired_with(plan) for job in end.changes(states, row)]
        self.carry_out(jobs)

    def carry_out(self, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
        """Do a few short exchanges, each with a board of its own, in whichever way is quicker."""
        if self._job_s > _WORTH_A_THREAD_S and len(jobs) > 1:
            return side_by_side(self.pool, jobs)
        results = []
        for job in jobs:
            started = time.perf_counter()
            results.append(job())
            self._job_s += (time.perf_counter() - started - self._job_s) / _JOBS_AVERAGED
        return results

    def apply(self, codes_tx: Codes, codes_rx: Codes) -> None:
        self.was_driven = True
        side_by_side(self.pool, [*self.tx.beams(codes_tx), *self.rx.beams(codes_rx)])

    def forget(self) -> None:
        for subarray in self.subarrays:
            subarray.forget()
