"""One run at a time on each device. The lock dies with its holder, and a note beside it names that run."""

import hashlib
import json
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from wsms_drivers import DeviceError

_VISA_HOST = re.compile(r"tcpip\d*::(\[.*\]|[^:]+)(?:::(?!instr$)([^:]+))?(?:::socket|::instr)?")
_URL_HOST = re.compile(r"\w+://([^?]+):(\d+)")


@contextmanager
def locked(addresses: Iterable[str], run_folder: Path) -> Iterator[dict[str, Path]]:
    """Hold the devices for a run. Yield the folder of each run that died holding one, by address."""
    abandoned = {}
    with ExitStack() as held:
        for name, address in sorted({same_device(address): address for address in addresses}.items()):
            path = _folder() / hashlib.sha256(name.encode()).hexdigest()[:32]
            lock, note = FileLock(path.with_suffix(".lock"), mode=0o666), path.with_suffix(".json")
            with _turn():
                earlier = _holder(note)
                try:
                    lock.acquire(timeout=0)
                except Timeout:
                    raise DeviceError(_in_use(address, earlier)) from None
                held.callback(_free, lock, note)
                with suppress(OSError):
                    _leave_note(note, run_folder)
            if earlier is not None:
                abandoned[address] = earlier[0]
        yield abandoned


def same_device(address: str) -> str:
    """Return one spelling for all the ways to write a device's address."""
    if network := _VISA_HOST.fullmatch(address.lower()) or _URL_HOST.match(address.lower()):
        return f"{network[1].replace('localhost', '127.0.0.1')}:{network[2] or 'inst0'}"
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


def _leave_note(note: Path, run_folder: Path) -> None:
    # Anyone can write in this folder, so no name that could be a link is opened for writing.
    descriptor, name = tempfile.mkstemp(dir=note.parent)
    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
        json.dump({"run": str(run_folder), "process": os.getpid()}, file)
    Path(name).chmod(0o644)
    Path(name).replace(note)


def _holder(note: Path) -> tuple[Path, int] | None:
    try:
        fields = json.loads(note.read_bytes())
        return Path(fields["run"]), int(fields["process"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def _turn() -> BaseFileLock:
    """Held while a lock is taken or freed, so that its file can be removed without a race."""
    return FileLock(_folder() / "turn.lock", timeout=10, mode=0o666)


def _free(lock: BaseFileLock, note: Path) -> None:
    with suppress(OSError), _turn():
        lock.release()
        note.unlink(missing_ok=True)
        Path(lock.lock_file).unlink(missing_ok=True)
    lock.release()


def _in_use(address: str, holder: tuple[Path, int] | None) -> str:
    who = "another run" if holder is None else f"the run in {holder[0]} (process {holder[1]})"
    return f"{address} is in use by {who}. Wait for it to end, or stop it."
