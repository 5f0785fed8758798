"""Values as strict JSON, which any language's parser takes."""

import math
import os
from collections.abc import Mapping
from typing import Any


def to_plain(value: Any) -> Any:
    """Return `value` as dicts, lists, text and finite numbers. NaN and infinities become None."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    if isinstance(value, complex):
        return to_plain([value.real, value.imag])
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
