"""What native and text boards share: knowing the board's state, guarding it, and putting it back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from wsms_drivers._interfaces import Codes, DeviceError, Observer

_RESTORE_ATTEMPTS = 6
Result = TypeVar("Result")


@dataclass(frozen=True)
class BoardLayout:
    """What the bench expects of a board. Horns have one element with one state."""

    chains: int
    elements: int
    states: int


class StateLostError(DeviceError):
    """The board answers, but may no longer hold what it was sent."""


class TrackedBoard(ABC):
    """Holds the state that was asked for, so that only changes are sent and a reboot can be undone."""

    def __init__(self, address: str, layout: BoardLayout, observer: Observer) -> None:
        self._address, self._layout, self._observer = address, layout, observer
        self._codes: dict[int, list[int]] = {}
        self._enabled: dict[int, bool] = {}
        self._was_disturbed = False

    @property
    def address(self) -> str:
        return self._address

    def set_codes(self, chain: int, codes: Codes) -> None:
        new, old = np.asarray(codes).tolist(), self._codes.get(chain)
        if new == old:
            return
        self._check_chain(chain)
        layout = self._layout
        is_valid = np.shape(codes) == (layout.elements,) and isinstance(new[0], int)
        if not is_valid or min(new) < 0 or max(new) >= layout.states:
            wanted = f"{layout.elements} whole codes from 0 to {layout.states - 1}"
            raise DeviceError(f"{self.address}: nothing was sent, since a chain takes {wanted}")
        self._codes[chain] = new
        self._reliably(lambda: self._send_codes(chain, new, old))

    def enable(self, chain: int, on: bool) -> None:
        if self._enabled.get(chain) == on:
            return
        self._check_chain(chain)
        if on and chain not in self._codes:
            if self._layout.states > 1:
                raise DeviceError(f"{self.address}: chain {chain} stays off until its shifters are set")
            self.set_codes(chain, np.zeros(self._layout.elements, np.uint16))
        self._enabled[chain] = bool(on)
        self._reliably(lambda: self._send_enable(chain, bool(on)))

    def read_codes(self, chain: int) -> Codes:
        self._check_chain(chain)
        return np.array(self._reliably(lambda: self._fetch_codes(chain)), dtype=np.uint16)

    def verify(self, chains: Sequence[int]) -> bool:
        self._reliably(lambda: self._check_state(chains))
        was_disturbed, self._was_disturbed = self._was_disturbed, False
        return not was_disturbed

    def forget(self) -> None:
        self._codes.clear()
        self._enabled.clear()

    @abstractmethod
    def _send_codes(self, chain: int, codes: list[int], old: list[int] | None) -> None: ...

    @abstractmethod
    def _send_enable(self, chain: int, on: bool) -> None: ...

    @abstractmethod
    def _fetch_codes(self, chain: int) -> list[int]: ...

    @abstractmethod
    def _check_state(self, chains: Sequence[int]) -> None:
        """Raise `StateLostError` on any sign that these chains do not hold what was sent."""

    def _check_chain(self, chain: int) -> None:
        if not 0 <= chain < self._layout.chains:
            raise DeviceError(f"{self.address}: there is no chain {chain}")

    def _reliably(self, action: Callable[[], Result]) -> Result:
        """Do something that needs the board's state in place, putting that back as often as it is lost."""
        try:
            for attempt in range(_RESTORE_ATTEMPTS):
                try:
                    if attempt:
                        self._restore()
                    return action()
                except StateLostError as lost:
                    self._was_disturbed |= bool(self._codes or self._enabled)
                    self._observer.warn(f"{lost}; its state was sent again")
                    cause = lost
            raise DeviceError(f"{cause}, and this keeps happening")
        except BaseException:
            # After a failure or an interrupt there is no telling how far the command got.
            self.forget()
            raise

    def _restore(self) -> None:
        for chain in (chain for chain, on in self._enabled.items() if not on):
            self._send_enable(chain, False)
        for chain, codes in self._codes.items():
            self._send_codes(chain, codes, None)
        for chain in (chain for chain, on in self._enabled.items() if on):
            self._send_enable(chain, True)
