"""`results.h5`: a run's arrays, with named dimensions so that xarray and MATLAB can open them."""

import hashlib
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsms_hil._atomic import write_atomically
from wsms_hil._errors import InputError
from wsms_hil._records.axes import axes_of

FILE_NAME = "results.h5"
VERSION = 1

Arrays = Mapping[str, NDArray[Any]]


def write_results(folder: Path, arrays: Arrays) -> str:
    """Store the arrays, and return the file's SHA-256."""
    import h5py

    # Built in memory, because HDF5 does not recover from a write that fails.
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", track_order=True) as file:
        file.attrs.update(format="wsms-hil results", version=VERSION)
        for name, array in arrays.items():
            if array.dtype.kind not in "biufc":
                raise TypeError(f"{name} holds {array.dtype}, not numbers")
            _attach_scales(file, file.create_dataset(name, data=array), axes_of(name, array.ndim))
    content = buffer.getvalue()
    write_atomically(folder / FILE_NAME, content)
    return hashlib.sha256(content).hexdigest()


def _attach_scales(file: Any, dataset: Any, axes: tuple[str, ...]) -> None:
    for dimension, axis, length in zip(dataset.dims, axes, dataset.shape, strict=True):
        name = axis if axis not in file or len(file[axis]) == length else f"{axis}_{length}"
        if name not in file:
            file.create_dataset(name, data=np.arange(length, dtype=np.int32)).make_scale(name)
        dimension.attach_scale(file[name])


def read_results(folder: Path, sha256: str | None) -> dict[str, NDArray[Any]]:
    """Read the arrays, once the file is known to be the one that was written."""
    import h5py

    path = folder / FILE_NAME
    if not path.is_file():
        raise InputError(f"{path}: is missing. Copy a run's whole folder.")
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != sha256:
        raise InputError(
            f"{path}: is damaged, or was changed after the run. "
            "`wsms-hil replay` works a measurement's results out again from its readings."
        )
    try:
        with h5py.File(io.BytesIO(content), "r") as file:
            datasets = {name: _plain_dataset(file, name, len(content)) for name in file}
            return {name: np.asarray(each[()]) for name, each in datasets.items() if not each.is_scale}
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: is damaged: {error}") from None


def _plain_dataset(file: Any, name: str, file_bytes: int) -> Any:
    """Refuse what would make HDF5 open other files, load filters or fill the memory."""
    import h5py

    item = file[name] if isinstance(file.get(name, getlink=True), h5py.HardLink) else None
    if (
        not isinstance(item, h5py.Dataset)
        or item.is_virtual
        or item.external
        or item.chunks
        or item.dtype.kind not in "biufc"
        or item.nbytes > file_bytes
    ):
        raise ValueError(f"{name} is not a plain array of numbers")
    return item
