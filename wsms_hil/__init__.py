"""Calibrate, steer and measure a terahertz link of widely spaced subarrays."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from wsms_calibration.errors import TooSlowError, UntrustedError
    from wsms_drivers import DeviceError
    from wsms_hil._api import apply, calibrate, measure, replay, run
    from wsms_hil._bench import Bench, load_bench
    from wsms_hil._errors import InputError
    from wsms_hil._records import Run, open_run
    from wsms_hil._workflow.analyze import analyze
    from wsms_hil._workflow.design import design

__all__ = [
    "Bench",
    "DeviceError",
    "InputError",
    "Run",
    "TooSlowError",
    "UntrustedError",
    "analyze",
    "apply",
    "calibrate",
    "design",
    "load_bench",
    "measure",
    "open_run",
    "replay",
    "run",
]

# Each is imported on first use, so that the command line starts quickly.
_HOMES = {
    "wsms_calibration.errors": ("TooSlowError", "UntrustedError"),
    "wsms_drivers": ("DeviceError",),
    "wsms_hil._api": ("apply", "calibrate", "measure", "replay", "run"),
    "wsms_hil._bench": ("Bench", "load_bench"),
    "wsms_hil._errors": ("InputError",),
    "wsms_hil._records": ("Run", "open_run"),
    "wsms_hil._workflow.analyze": ("analyze",),
    "wsms_hil._workflow.design": ("design",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
