"""How slow the simulated devices are."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    """The delays of real devices. They are waited for only where `real_time` is set."""

    real_time: bool = False
    usb_latency_s: float = 2e-3
    scpi_latency_s: float = 5e-3
    sweep_start_s: float = 10e-3
    shifter_settling_s: float = 20e-6
