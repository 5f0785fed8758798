"""Why work stopped, in the terms that the exit status, the record and the report share."""

import errno
from dataclasses import dataclass
from pathlib import Path

from wsms_hil._errors import InputError

_EXIT_STATUS = {"input": 2, "disk": 2, "device": 3, "untrusted": 4, "interrupted": 130}
_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}


@dataclass(frozen=True)
class Failure:
    """A known kind of ending, and its message for the user."""

    cause: str
    message: str

    @property
    def exit_status(self) -> int:
        return _EXIT_STATUS[self.cause]


@dataclass(frozen=True)
class StoppedRun:
    """The record that an error left unfinished."""

    folder: Path
    resumable: bool
    warnings: tuple[str, ...]


def classify(error: BaseException) -> Failure | None:
    """Return what an exception means to the user, or None if it is a fault in this program."""
    if isinstance(error, KeyboardInterrupt):
        return Failure("interrupted", "interrupted")
    if isinstance(error, InputError):
        return Failure("input", str(error))
    if isinstance(error, OSError):
        return _file_failure(error)

    from wsms_calibration.errors import TooSlowError, UntrustedError
    from wsms_drivers import DeviceError

    for kind, cause in ((TooSlowError, "input"), (DeviceError, "device"), (UntrustedError, "untrusted")):
        if isinstance(error, kind):
            return Failure(cause, str(error))
    return None


def _file_failure(error: OSError) -> Failure:
    where = f"{error.filename}: " if error.filename else ""
    if error.errno in _NO_ROOM:
        return Failure("disk", f"{where}the disk is full ({error.strerror}). Free some space.")
    return Failure("input", f"{where}{error.strerror or error}")


def mark_stopped(error: BaseException, run: StoppedRun) -> None:
    """Let whoever catches `error` find the run that it stopped."""
    vars(error).setdefault("stopped_run", run)


def stopped_run(error: BaseException) -> StoppedRun | None:
    """Return the run that `error` stopped, even where another error followed while cleaning up."""
    run: StoppedRun | None = vars(error).get("stopped_run")
    if run is None and error.__context__ is not None:
        return stopped_run(error.__context__)
    return run
