"""Which board belongs on which port."""

from collections.abc import Callable
from dataclasses import dataclass

from wsms_drivers._interfaces import DeviceError


@dataclass(frozen=True)
class Serials:
    """The serial number that one port should have, and every (port, serial number) of its end."""

    wanted: str | None = None
    homes: tuple[tuple[str, str], ...] = ()

    def check(self, address: str, found: str, matches: Callable[[str], bool]) -> None:
        if self.wanted is None or matches(self.wanted):
            return
        home = next((port for port, serial in self.homes if matches(serial)), None)
        advice = f"the file has it on {home}: swap them back, or reorder ports" if home else "check ports"
        raise DeviceError(f"{address}: this is board {found!r}, not {self.wanted!r}; {advice}")


ANY_SERIAL = Serials()
