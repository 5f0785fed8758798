"""What the paper claims, beside what the same calculation gives here."""

from dataclasses import dataclass

import numpy as np

from wsms_hil._paper import systems
from wsms_hil._paper.figures import DISTANCES_M, SYSTEMS, line_of_sight_share
from wsms_hil._paper.setting import Setting, candidates


@dataclass(frozen=True)
class Claim:
    """`style` is a format for both values."""

    name: str
    meaning: str
    paper: float
    ours: float
    style: str


def headline_claims(aperture_m: float) -> list[Claim]:
    setting = Setting(aperture_m, 60, 20)
    ours = systems.wsms(setting)
    gain_over_fc, gain_over_aosa, gain_over_two = (
        ours.rate / system(setting).rate - 1
        for system in (systems.fully_connected, systems.array_of_subarrays, systems.two_subarrays)
    )
    rival = max(system(setting).efficiency for system in SYSTEMS.values() if system is not systems.wsms)
    best_k = candidates(Setting(aperture_m, 80, 10), "dlr")[0].layout.subarray_count
    return [
        Claim("gain_over_fc", "Rate over fully connected", 1.89, gain_over_fc, "+.0%"),
        Claim("gain_over_aosa", "Rate over an array of subarrays", 3.58, gain_over_aosa, "+.0%"),
        Claim("gain_over_two_subarrays", "Rate over two subarrays (stand-in)", 0.96, gain_over_two, "+.0%"),
        Claim(
            "energy_efficiency_ratio",
            "Energy efficiency over the next best",
            1.91,
            ours.efficiency / rival,
            ".2f",
        ),
        Claim("best_k", "Best k at 80 m and 10 dBm", 16, best_k, "d"),
        Claim("los_share", "Line of sight's share of the capacity", 0.97, _los_share(aperture_m), ".0%"),
        Claim("dlr_gap", "DLR's worst loss, 60 to 100 m (paper: a bound)", 0.02, _dlr_gap(aperture_m), ".2%"),
    ]


def algorithm_claims(aperture_m: float) -> list[Claim]:
    setting = Setting(aperture_m, 60, 20)
    link, rate = setting.link, systems.wsms(setting).rate
    rivals = (
        ("fully_digital", "the fully digital bound", 0.0, systems.fully_digital_rate),
        ("element_wise", "Sohrabi and Yu", 2.1, systems.element_wise_rate),
        ("codebook", "Song (stand-in)", 3.5, systems.codebook_rate),
    )
    return [
        Claim(f"lead_over_{name}", f"Closed form less {rival}, bit/s/Hz", paper, rate - rate_of(link), "z.2f")
        for name, rival, paper, rate_of in rivals
    ]


def _los_share(aperture_m: float) -> float:
    """At the spacing that is best for the whole channel."""
    whole, alone = line_of_sight_share(aperture_m).curves.values()
    best = int(np.nanargmax(whole))
    return alone[best] / whole[best]


def _dlr_gap(aperture_m: float) -> float:
    settings = [Setting(aperture_m, distance_m, 20) for distance_m in DISTANCES_M]
    return max(
        1 - candidates(each, "dlr")[0].rate / candidates(each, "exhaustive")[0].rate for each in settings
    )
