"""The ways in which one text reaches the disk."""

import codecs
import re

import pytest

ENCODINGS = {
    "utf-8": lambda text: text.encode(),
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-le"),
    "utf-32": lambda text: text.encode("utf-32"),
    "cp1252": lambda text: text.encode("cp1252"),
    "cp1250": lambda text: text.encode("cp1250"),
    "cp932": lambda text: text.replace("µ", "μ").encode("cp932"),
    "cp936": lambda text: text.replace("µ", "μ").encode("cp936"),
    "cp949": lambda text: text.replace("µ", "μ").encode("cp949"),
    "utf-8 with a stray byte": lambda text: text.replace(" ", "\xa0").encode().replace(b"\xc2", b"", 1),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "doubled CR": lambda text: text.replace("\n", "\r\r\n").encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "DOS end mark": lambda text: text.encode() + b"\x1a",
    "blank lines": lambda text: ("\n" + text.replace("\n", " \n\n")).encode(),
    "no-break spaces": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "narrow spaces": lambda text: text.replace(" ", "\u202f").encode(),
    "capitals": lambda text: text.upper().encode(),
    "small letters": lambda text: text.lower().encode(),
    "Greek mu": lambda text: text.replace("µ", "μ").encode(),
    "typographic minus": lambda text: re.sub(r"-(?=\d)", "−", text).encode(),
}

every_way_of_saving = pytest.mark.parametrize("encode", ENCODINGS.values(), ids=ENCODINGS)
