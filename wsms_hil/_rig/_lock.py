"""One run at a time on each device. The lock dies with its holder, and a note beside it names that run."""

import hashlib
import json
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from wsms_drivers import DeviceError
from wsms_hil._atomic import write_atomically


@contextmanager
def locked(addresses: Iterable[str], run_folder: Path) -> Iterator[dict[str, Path]]:
    """Hold the devices for a run. Yield the folder of each run that died holding one, by address."""
    abandoned = {}
    with ExitStack() as held:
        for name, address in sorted({same_device(address): address for address in addresses}.items()):
            path = _folder() / hashlib.sha256(name.encode()).hexdigest()[:32]
            lock, note = FileLock(path.with_suffix(".lock"), mode=0o666), path.with_suffix(".json")
            try:
                lock.acquire(timeout=0)
            except Timeout:
                raise DeviceError(_in_use(address, _holder(note))) from None
            held.callback(lock.release)
            if (earlier := _holder(note)) is not None:
                abandoned[address] = earlier[0]
            held.callback(_remove, note)
            with suppress(OSError):
                write_atomically(note, json.dumps({"run": str(run_folder), "process": os.getpid()}).encode())
        yield abandoned


def same_device(address: str) -> str:
    """Return one spelling for all the ways to write a device's address."""
    network = re.match(r"tcpip\d*::(.+?)(?:::(\d+)::socket|::.*)?$|\w+://([^?]+):(\d+)", address.lower())
    if network:
        host = (network[1] or network[3]).replace("localhost", "127.0.0.1")
        return f"{host}:{network[2] or network[4] or ''}"
    if address.startswith("/"):
        return os.path.realpath(address)
    return address.lower().removeprefix("\\\\.\\")


def _folder() -> Path:
    """Shared by everyone who logs in to the lab's computer."""
    folder = Path(tempfile.gettempdir()) / "wsms-hil-locks"
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)
    return folder


def _holder(note: Path) -> tuple[Path, int] | None:
    try:
        fields = json.loads(note.read_bytes())
        return Path(fields["run"]), int(fields["process"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _remove(note: Path) -> None:
    with suppress(OSError):
        note.unlink()


def _in_use(address: str, holder: tuple[Path, int] | None) -> str:
    who = "another run" if holder is None else f"the run in {holder[0]} (process {holder[1]})"
    return f"{address} is in use by {who}. Wait for it to end, or stop it."
