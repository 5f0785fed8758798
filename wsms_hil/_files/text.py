"""The one place where a user's file becomes text, and where its problems become a message."""

import codecs
import locale
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path

from wsms_hil._errors import InputError
from wsms_hil._files import limits

Line = tuple[int, str]

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ODD_SPACES = re.compile("[\u00a0\u2000-\u200a\u202f\u205f\u3000]")
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff]")
_CONTROL = re.compile("[\0-\x08\x0e-\x1f\x7f]")


def located(path: Path, line: int | None, text: str) -> str:
    return f"{path}: {text}" if line is None else f"{path}, line {line}: {text}"


def file_error(path: Path, line: int | None, text: str) -> InputError:
    return InputError(located(path, line, text))


def raise_together(messages: Iterable[str]) -> None:
    """Raises one error that lists the messages, if there are any."""
    listed = list(dict.fromkeys(messages))
    if len(listed) > limits.PROBLEMS_SHOWN:
        listed[limits.PROBLEMS_SHOWN :] = [f"and {len(listed) - limits.PROBLEMS_SHOWN} more problems"]
    if listed:
        raise InputError("\n".join(listed))


def read_text(path: Path, limit_bytes: int) -> str:
    """A file's text, whatever its encoding and line ends."""
    try:
        if path.is_dir():
            raise file_error(path, None, "is a folder, and a file is needed")
        if path.stat().st_size > limit_bytes:
            raise too_large(path, limit_bytes)
        # A pipe or a device has no size, and reading one may never end.
        if not path.is_file():
            raise file_error(path, None, "is not an ordinary file")
        data = path.read_bytes()
    except OSError as error:
        raise file_error(path, None, f"cannot be read: {error.strerror or error}") from None
    return tidy(_decode(data, path), path)


def too_large(path: Path, limit_bytes: int) -> InputError:
    limit = f"{limit_bytes >> 20} MiB" if limit_bytes >> 20 else f"{limit_bytes >> 10} KiB"
    return file_error(path, None, f"is larger than the limit of {limit}")


def tidy(text: str, path: Path) -> str:
    """Text with one kind of line end and of space, and without the marks that editors hide."""
    text = text.rstrip("\x1a\0").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _INVISIBLE.sub("", _ODD_SPACES.sub(" ", text))
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise file_error(path, line, f"holds the control character {control[0]!r}, so it is not a text file")
    return text


def _decode(data: bytes, path: Path) -> str:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise file_error(path, None, "is a workbook or an archive; save it as plain text or CSV")
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise file_error(path, None, f"is not valid {encoding.upper()}; it may be cut short") from None
    return _decode_legacy(data.removeprefix(codecs.BOM_UTF8))


def _decode_legacy(data: bytes) -> str:
    """A file cannot say which Windows code page it is in. A wrong guess garbles names, but never a number."""
    nearly = data.decode("utf-8", errors="replace")
    stray = nearly.count("\ufffd")
    if len(nearly) - len(nearly.encode("ascii", errors="ignore")) > 2 * stray:
        # UTF-8 with a few bytes pasted in from elsewhere.
        escaped = data.decode("utf-8", errors="surrogateescape")
        return escaped.translate(
            {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
        )
    # The European pages agree on µ, °, dashes and spaces. The East Asian ones are known by theirs.
    telling = [page for page in ("cp932", "cp936", "cp949") if any(s.encode(page) in data for s in "μ°")]
    for page in (*telling, locale.getencoding()):
        with suppress(UnicodeDecodeError):
            return data.decode(page)
    return data.decode("cp1252", errors="replace")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[:1024:2], data[1:1024:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def numbered_lines(text: str, path: Path) -> list[Line]:
    """The lines that are not blank, each with its number."""
    if text.count("\n") > limits.LINES:
        raise file_error(path, None, f"has more than the limit of {limits.LINES} lines")
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line and not line.isspace()]
    for number, line in lines:
        if len(line) > limits.LINE_CHARACTERS:
            raise file_error(path, number, f"is longer than the limit of {limits.LINE_CHARACTERS} characters")
    if not lines:
        raise file_error(path, None, "is empty")
    return lines


def files_in(folder: Path) -> list[Path]:
    """A folder's files, less those that operating systems and editors leave behind."""
    try:
        entries = list(islice(folder.iterdir(), limits.FOLDER_FILES + 1))
    except OSError as error:
        raise file_error(folder, None, f"cannot be read: {error.strerror or error}") from None
    if len(entries) > limits.FOLDER_FILES:
        raise file_error(folder, None, f"holds more than the limit of {limits.FOLDER_FILES} files")
    return sorted(path for path in entries if not path.name.startswith((".", "~")) and not path.is_dir())
