"""The two ends of the link as things that can be put into a state: boards, and the routing before them."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from typing import TypeVar

import numpy as np

from wsms_calibration.plan import MUTED, Codes, EndPlan, Plan, Routing
from wsms_drivers import Board, DeviceError

Result = TypeVar("Result")

_APPLY_ATTEMPTS = 3


def side_by_side(pool: ThreadPoolExecutor, jobs: Sequence[Callable[[], Result]]) -> list[Result]:
    """Run jobs at once. However this ends, none of them is still talking to its device."""
    if len(jobs) <= 1:
        return [job() for job in jobs]
    futures = [pool.submit(job) for job in jobs]
    try:
        return [future.result() for future in futures]
    finally:
        wait(futures)


class Subarray:
    """One board, and what its chains were last told."""

    def __init__(self, name: str, board: Board, chains: int, marker: Codes | None) -> None:
        """`marker` is for muted chains to hold, where only a read-back can show a reboot."""
        self._marker = marker
        self.name = name
        self.board = board
        self.chains = chains
        self._held: dict[int, Codes] = {}
        """Each chain's codes, the longest unchanged first."""
        self._on: dict[int, bool] = {}

    def __str__(self) -> str:
        return f"board {self.name} ({self.board.address})"

    @property
    def is_blind(self) -> bool:
        """Whether it could lose its state and give no sign."""
        return not self.board.can_read_back

    def set(self, wanted: Sequence[Codes | None]) -> None:
        """Put each chain to its codes or mute it. A chain comes on only once its shifters are set."""
        live = {chain: codes for chain, codes in enumerate(wanted) if codes is not None}
        if self.is_blind and any(self._on.get(chain) is False for chain in live):
            # A reboot while the chain was muted shows in no reading, so its codes are sent afresh.
            self.forget()
        for chain in range(self.chains):
            if chain not in live:
                self._switch(chain, False)
                if self._marker is not None and chain not in self._held:
                    self._send(chain, self._marker)
        for chain, codes in live.items():
            self._send(chain, codes)
        for chain in live:
            self._switch(chain, True)

    def apply(self, codes: Codes) -> None:
        """Set every chain, read it back, and only then switch it on."""
        for _ in range(_APPLY_ATTEMPTS):
            self.forget()
            for chain in range(self.chains):
                self._send(chain, codes[chain])
            if not self.is_blind and not self._reads_back(codes):
                continue
            for chain in range(self.chains):
                self._switch(chain, True)
            if self.board.verify(()):
                return
        raise DeviceError(
            f"{self} does not hold the codes that it is sent. Check its supply and cable, and that the "
            "bench file gives the right profile, bits and number of elements."
        )

    def held_its_state(self) -> bool:
        """Ask after the chain that has gone longest without a write: a reboot cannot hide there."""
        # All zeros is what a reboot leaves, so such a chain proves nothing.
        telling = [chain for chain, codes in self._held.items() if codes.any()]
        return self.board.verify((telling or list(self._held))[:1])

    def mute(self) -> None:
        self.forget()
        for chain in range(self.chains):
            self._switch(chain, False)

    def forget(self) -> None:
        self.board.forget()
        self.note_sequence()

    def note_sequence(self) -> None:
        """The board has played a sequence, so its chains are no longer as they were told."""
        self._held.clear()
        self._on.clear()

    def _reads_back(self, codes: Codes) -> bool:
        return all(np.array_equal(self.board.read_codes(chain), codes[chain]) for chain in range(self.chains))

    def _send(self, chain: int, codes: Codes) -> None:
        if chain not in self._held or not np.array_equal(self._held[chain], codes):
            self._held.pop(chain, None)
            self.board.set_codes(chain, codes)
            self._held[chain] = codes

    def _switch(self, chain: int, on: bool) -> None:
        if self.board.can_mute and self._on.get(chain) != on:
            self.board.enable(chain, on)
        self._on[chain] = on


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

    def columns(self, index: int, select: np.ndarray) -> np.ndarray:
        """Return the part of a plan's `select` (... x chains) that one board must follow."""
        chains = self.subarrays[index].chains
        if self._travels:
            return np.asarray(select.reshape(*select.shape[:-1], -1, chains).max(axis=-2))
        return select[..., index * chains : (index + 1) * chains]

    def connections(self, select: np.ndarray) -> np.ndarray:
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

    def changes(self, plan: EndPlan, row: int, previous: int | None) -> Iterable[Callable[[], None]]:
        """Yield a job for each board whose state differs from that of the previous row."""
        now = plan.select[row]
        before = None if previous is None else plan.select[previous]
        if before is not None and now.tobytes() == before.tobytes():
            return
        for index, subarray in enumerate(self.subarrays):
            patterns = self.columns(index, now).tolist()
            if before is None or patterns != self.columns(index, before).tolist():
                yield partial(subarray.set, [None if p == MUTED else plan.patterns[p] for p in patterns])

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
        self.subarrays = [*tx.subarrays, *rx.subarrays]

    def paired_with(self, plan: Plan) -> tuple[tuple[End, EndPlan], ...]:
        return (self.tx, plan.tx), (self.rx, plan.rx)

    def connect(self, plan: Plan, row: int) -> None:
        for end, states in self.paired_with(plan):
            end.connect(states, row)

    def set(self, plan: Plan, row: int, previous: int | None = None) -> None:
        """Put the bench into a row's state. `previous` is the row of this plan that it is in now."""
        self.connect(plan, row)
        jobs = [job for end, states in self.paired_with(plan) for job in end.changes(states, row, previous)]
        side_by_side(self.pool, jobs)

    def apply(self, codes_tx: Codes, codes_rx: Codes) -> None:
        side_by_side(self.pool, [*self.tx.beams(codes_tx), *self.rx.beams(codes_rx)])

    def that_lost_state(self) -> list[Subarray]:
        held = side_by_side(self.pool, [subarray.held_its_state for subarray in self.subarrays])
        return [subarray for subarray, ok in zip(self.subarrays, held, strict=True) if not ok]

    def forget(self) -> None:
        for subarray in self.subarrays:
            subarray.forget()
