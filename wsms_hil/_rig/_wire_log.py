"""Every byte to and from every device, as text that a lab can send along with a fault."""

import threading
import time
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

FILE_NAME = "wire.log"


class WireLog:
    """One line a transfer: seconds, address, > (sent) or < (received), and the bytes with escapes."""

    def __init__(self, folder: Path) -> None:
        self._file = (folder / FILE_NAME).open("ab", buffering=0)
        self._lock = threading.Lock()
        self._started = time.perf_counter()
        self._write(f"# wsms-hil wire log 1, from {datetime.now(UTC).isoformat(timespec='seconds')}")

    def __call__(self, address: str, direction: str, payload: bytes) -> None:
        text = payload.decode("latin-1").encode("unicode_escape").decode("ascii")
        self._write(f"{time.perf_counter() - self._started:.6f} {address} {direction} {text}")

    def close(self) -> None:
        with self._lock:
            self._file.close()

    def _write(self, line: str) -> None:
        # A full disk must not keep a driver from muting or restoring. The journal reports it.
        with self._lock, suppress(OSError, ValueError):
            self._file.write(f"{line}\n".encode())
