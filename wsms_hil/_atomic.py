"""Writing a file so that a kill, a power cut or a full disk leaves either the old one or the new."""

import os
import time
from contextlib import suppress
from pathlib import Path

_REPLACE_ATTEMPTS = 10


def write_atomically(path: Path, content: bytes) -> None:
    """Put `content` in `path`. An error names `path`, and leaves it as it was."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, path)
    except OSError as error:
        raise naming(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def naming(path: Path, error: OSError) -> OSError:
    """Return `error` with the file's name, which a failed write does not give."""
    return OSError(error.errno, error.strerror, str(path))


def _replace(partial: Path, path: Path) -> None:
    # Windows refuses while a virus scanner or a file sync has either file open.
    for _ in range(_REPLACE_ATTEMPTS - 1):
        try:
            partial.replace(path)
            return
        except PermissionError:
            time.sleep(0.05)
    partial.replace(path)
