"""The data of the paper's eight result figures, and of a ninth on phase resolution."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wsms_hil._paper import systems
from wsms_hil._paper.setting import ANTENNAS, Setting, candidates
from wsms_hil.core import best_codes, rounded_codes
from wsms_hil.core._design import Family, Layout, Method, dlr_candidate, near_square, uniform_states

RATE = "Spectral efficiency (bit/s/Hz)"
DISTANCES_M = (60, 70, 80, 90, 100)
_POWERS_DBM = (0, 5, 10, 15, 20, 25, 30)
_SPACINGS = 600

SYSTEMS: dict[str, Callable[[Setting], systems.Result]] = {
    "WSMS with DLR": systems.wsms,
    "Two subarrays (stand-in for Song)": systems.two_subarrays,
    "Fully connected (PE-AltMin)": systems.fully_connected,
    "Array of subarrays (SIC)": systems.array_of_subarrays,
    "LoS MIMO": systems.los_mimo,
}


@dataclass(frozen=True)
class Figure:
    """NaN stands where a curve has no point, as for a spacing that does not fit."""

    title: str
    x_label: str
    x: Sequence[float]
    curves: Mapping[str, Sequence[float]]
    y_label: str = RATE
    doubling_x: bool = False


def rate_by_spacing(aperture_m: float) -> Figure:
    problem = Setting(aperture_m, 50, 10).problem
    families = [Family(problem, each) for each in problem.near_square_layouts() if each.subarray_count > 1]
    named = {f"k = {family.layout.subarray_count}": family for family in families}
    return _against_spacing("Rate against spacing: 50 m, 10 dBm", named, aperture_m)


def rate_by_k_at_50_m(aperture_m: float) -> Figure:
    setting = Setting(aperture_m, 50, 10)
    counts = [2**power for power in range(ANTENNAS.bit_length())]
    curves = {
        "Best single spacing": _by_count(setting, "exhaustive", counts),
        "Beyond k <= N / k (DLR's spacing)": [_beyond_feasible(setting, count) for count in counts],
    }
    return Figure("Rate against k: 50 m, 10 dBm", "Subarrays k", counts, curves, doubling_x=True)


def line_of_sight_share(aperture_m: float) -> Figure:
    problem, layout = Setting(aperture_m, 50, 10).problem, Layout((2, 2), near_square(ANTENNAS // 4), 2)
    alone = replace(problem, scene=replace(problem.scene, reflectors=()))
    families = {"H": Family(problem, layout), "Line of sight alone": Family(alone, layout)}
    return _against_spacing(
        "H and its line of sight: k = 4, 50 m, 10 dBm", families, aperture_m / math.sqrt(2)
    )


def rate_by_power(aperture_m: float) -> Figure:
    settings = [Setting(aperture_m, 60, dbm) for dbm in _POWERS_DBM]
    curves = {name: [system(each).rate for each in settings] for name, system in SYSTEMS.items()}
    curves["LoS MIMO inside the aperture"] = [systems.los_mimo_in_aperture(each).rate for each in settings]
    return Figure("Rate against power: 60 m", "Transmit power (dBm)", _POWERS_DBM, curves)


def rate_by_k_at_80_m(aperture_m: float) -> Figure:
    setting = Setting(aperture_m, 80, 10)
    counts = [layout.subarray_count for layout in setting.problem.near_square_layouts()]
    two = systems.two_subarrays(setting).rate
    curves = {
        "WSMS with DLR": _by_count(setting, "dlr", counts),
        "Two subarrays (stand-in for Song)": [two if count == 2 else math.nan for count in counts],
        "Any shape, two spacings (--method best)": _by_count(setting, "best", counts),
    }
    return Figure("Rate against k: 80 m, 10 dBm", "Subarrays k", counts, curves, doubling_x=True)


def rate_by_algorithm(aperture_m: float) -> Figure:
    settings = [Setting(aperture_m, 60, dbm) for dbm in _POWERS_DBM]
    curves = {
        "Fully digital bound": [systems.fully_digital_rate(each.link) for each in settings],
        "Closed form": [systems.wsms(each).rate for each in settings],
        "Element-wise (Sohrabi and Yu)": [systems.element_wise_rate(each.link) for each in settings],
        "Codebook (stand-in for Song)": [systems.codebook_rate(each.link) for each in settings],
    }
    return Figure("Algorithms on DLR's arrays: 60 m", "Transmit power (dBm)", _POWERS_DBM, curves)


def dlr_against_exhaustive(aperture_m: float) -> Figure:
    methods: dict[str, Method] = {
        "Exhaustive": "exhaustive",
        "DLR": "dlr",
        "Any shape, two spacings (--method best)": "best",
    }
    curves = {
        name: [candidates(Setting(aperture_m, distance_m, 20), method)[0].rate for distance_m in DISTANCES_M]
        for name, method in methods.items()
    }
    return Figure("DLR against the exhaustive search: 20 dBm", "Distance (m)", DISTANCES_M, curves)


def energy_efficiency(aperture_m: float) -> Figure:
    counts = (64, 128, 256, 512, 1024)
    settings = [Setting(aperture_m, 60, 20, count) for count in counts]
    curves = {name: [system(each).efficiency for each in settings] for name, system in SYSTEMS.items()}
    title, y_label = "Energy efficiency: 60 m, 20 dBm", "Energy efficiency (bit/s/Hz/W)"
    return Figure(title, "Antennas at each end", counts, curves, y_label, doubling_x=True)


def rate_by_phase_bits(aperture_m: float) -> Figure:
    link, resolutions = Setting(aperture_m, 60, 20).link, range(1, 7)
    tables = [uniform_states(bits) for bits in resolutions]
    curves = {
        "Perfect shifters": [link.ideal_rate()] * len(tables),
        "Best codes, no offsets": [link.quantized_rate(table, table) for table in tables],
    }
    for name, quantizer in (("Best codes", best_codes), ("Plain rounding", rounded_codes)):
        curves[f"{name}, random offsets"] = [
            link.quantized_rate(table, table, np.random.default_rng(0), quantizer) for table in tables
        ]
    return Figure("Rate against phase resolution: 60 m, 20 dBm", "Phase bits", resolutions, curves)


FIGURES: tuple[Callable[[float], Figure], ...] = (
    rate_by_spacing,
    rate_by_k_at_50_m,
    line_of_sight_share,
    rate_by_power,
    rate_by_k_at_80_m,
    rate_by_algorithm,
    dlr_against_exhaustive,
    energy_efficiency,
    rate_by_phase_bits,
)


def _against_spacing(title: str, families: Mapping[str, Family], widest_m: float) -> Figure:
    spacings_m = np.linspace(0, widest_m, _SPACINGS + 1)[1:]
    curves = {}
    for name, family in families.items():
        least_m, most_m = family.room.single_spacing_range_m() or (math.inf, 0)
        fits = (least_m <= spacings_m) & (spacings_m <= most_m)
        if fits.any():
            rates = np.full(len(spacings_m), math.nan)
            rates[fits] = family.rates(spacings_m[fits, None] * [1, 1])
            curves[name] = rates.tolist()
    return Figure(title, "Subarray spacing (m)", spacings_m.tolist(), curves)


def _by_count(setting: Setting, method: Method, counts: Sequence[int]) -> list[float]:
    rates = {each.layout.subarray_count: each.rate for each in candidates(setting, method)}
    return [rates.get(count, math.nan) for count in counts]


def _beyond_feasible(setting: Setting, count: int) -> float:
    if count**2 <= ANTENNAS:
        return math.nan
    layout = Layout(near_square(count), near_square(ANTENNAS // count), setting.problem.scene.path_count)
    found = dlr_candidate(Family(setting.problem, layout))
    return found.rate if found else math.nan
