"""One board, and what its chains were last told."""

from collections.abc import Sequence

import numpy as np

from wsms_calibration.plan import MUTED, Codes
from wsms_drivers import Board, DeviceError

_APPLY_ATTEMPTS = 3


class Subarray:
    def __init__(self, name: str, board: Board, chains: int, marker: Codes | None) -> None:
        """`marker` is for muted chains to hold, where only a read-back can show a reboot."""
        self.name = name
        self.board = board
        self.chains = chains
        self.is_blind = not board.can_read_back
        self.was_on = False
        """Whether any chain has been on since the board was last asked about its state."""
        self._marker = marker
        self._held: dict[int, Codes] = {}
        """Each chain's codes, the longest unchanged first."""
        self._written: set[int] = set()
        self._on: dict[int, bool] = {}
        self._patterns: Codes | None = None
        self._selected: Sequence[int] = ()

    def __str__(self) -> str:
        return f"board {self.name} ({self.board.address})"

    @property
    def would_show_a_reboot(self) -> bool:
        """Whether it counts its boots, or can be asked for codes that it was sent before the last check."""
        return not self.is_blind and (self._marker is None or bool(set(self._telling()) - self._written))

    @property
    def is_muted(self) -> bool:
        return all(self._on.get(chain) is False for chain in range(self.chains))

    def is_in(self, patterns: Codes, selected: Sequence[int]) -> bool:
        return patterns is self._patterns and selected == self._selected

    def set(self, patterns: Codes, selected: Sequence[int]) -> None:
        """Give each chain its pattern, or mute it. A chain comes on only once its shifters are set."""
        self._patterns = None
        live = [chain for chain, pattern in enumerate(selected) if pattern != MUTED]
        for chain in range(self.chains):
            if chain not in live:
                self._switch(chain, False)
                if self._marker is not None and chain not in self._held:
                    self._send(chain, self._marker)
        for chain in live:
            self._send(chain, patterns[selected[chain]])
        for chain in live:
            self._switch(chain, True)
        self.was_on |= bool(live)
        self._patterns, self._selected = patterns, selected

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
        self._written.clear()
        self.was_on = any(self._on.values())
        return self.board.verify((self._telling() or list(self._held))[:1])

    def mute(self) -> None:
        self.forget()
        for chain in range(self.chains):
            self._switch(chain, False)

    def doubt(self, is_idle: bool) -> None:
        """Send each chain afresh when it is next wanted. Muted ones are muted again only now and then."""
        muted = [] if is_idle else [chain for chain, on in self._on.items() if not on]
        self.forget()
        self._on = dict.fromkeys(muted, False)

    def forget(self) -> None:
        self.board.forget()
        self._patterns = None
        self._held.clear()
        self._on.clear()

    def note_muted(self) -> None:
        """The board has muted itself, at the end of a sequence."""
        self._on = dict.fromkeys(range(self.chains), False)

    def _telling(self) -> list[int]:
        """All zeros is what a reboot leaves, so such a chain proves nothing."""
        return [chain for chain, codes in self._held.items() if codes.any()]

    def _reads_back(self, codes: Codes) -> bool:
        return all(np.array_equal(self.board.read_codes(chain), codes[chain]) for chain in range(self.chains))

    def _send(self, chain: int, codes: Codes) -> None:
        if chain not in self._held or self._held[chain].tobytes() != codes.tobytes():
            self._held.pop(chain, None)
            self.board.set_codes(chain, codes)
            self._held[chain] = codes
            self._written.add(chain)

    def _switch(self, chain: int, on: bool) -> None:
        if self._on.get(chain) != on and self.board.can_mute:
            self.board.enable(chain, on)
        self._on[chain] = on
