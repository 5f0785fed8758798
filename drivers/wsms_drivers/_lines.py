"""Lines of text on a serial port."""

import re
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wsms_drivers._port import Port

ENCODING = "latin-1"
_MAX_UNREAD = 1 << 20


class Lines:
    """Reads lines that end in CR, LF or the terminator. Blank ones are passed over."""

    def __init__(self, port: "Port", terminator: str) -> None:
        self.unread = ""
        self._port, self._terminator = port, terminator
        self._line_end = re.compile("|".join(map(re.escape, filter(None, (terminator, "\r", "\n")))))

    def write(self, command: str) -> int:
        """Return the number of bytes sent."""
        data = (command + self._terminator).encode(ENCODING)
        self._port.write(data)
        return len(data)

    def receive(self, deadline: float = 0.0) -> bool:
        """Add to `unread`, and return whether anything came."""
        data = self._port.read(deadline)
        self.unread = (self.unread + data.decode(ENCODING))[-_MAX_UNREAD:]
        return bool(data)

    def next(self, deadline: float) -> str | None:
        """Return the next whole line, or None once the deadline has passed."""
        while True:
            while end := self._line_end.search(self.unread):
                line, self.unread = self.unread[: end.start()].strip(), self.unread[end.end() :]
                if line:
                    return line
            is_last_look = time.monotonic() >= deadline
            self.receive(deadline)
            if is_last_look and not self._line_end.search(self.unread):
                return None

    def rest(self, quiet_s: float, at_most_s: float = 0.0) -> list[str]:
        """Take all that comes before a pause, including a line that has no end."""
        limit = time.monotonic() + max(at_most_s, 4 * quiet_s)
        while self.receive(time.monotonic() + quiet_s) and time.monotonic() < limit:
            pass
        if not self.unread:
            return []
        text, self.unread = self.unread, ""
        return [line.strip() for line in self._line_end.split(text) if line.strip()]


def excerpt(text: str) -> str:
    """A device's text, short and safe enough for a message."""
    return ascii(text if len(text) <= 60 else text[:57] + "...")
