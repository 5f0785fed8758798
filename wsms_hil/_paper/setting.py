"""The paper's backhaul link, with what it leaves unstated filled in."""

from dataclasses import dataclass
from functools import cache

from wsms_hil.core import Array, Reflector, Scene
from wsms_hil.core._design import Candidate, Link, Method, Problem, choose_arrays
from wsms_hil.core._geometry import SPEED_OF_LIGHT_M_PER_S

FREQUENCY_HZ = 300e9
HEIGHT_M = 30.0
ANTENNAS = 1024
NOISE_DBM = -76.2

ASSUMPTIONS = (
    "Smooth concrete ground, vertical polarization, the standard atmosphere and isotropic elements.",
    "Grids of subarrays and of elements are as square as their counts allow.",
    "The receiver draws the same power as the transmitter.",
    "Song's algorithm is not available. Its stand-in takes the nearest beams of a DFT codebook, "
    "oversampled four times, and then the best digital stage.",
    "LoS MIMO has the spacing that makes all its streams orthogonal, whatever the aperture.",
)


def watts(dbm: float) -> float:
    return 1e-3 * 10 ** (dbm / 10)


@dataclass(frozen=True)
class Setting:
    aperture_m: float
    distance_m: float
    power_dbm: float
    antennas: int = ANTENNAS

    @property
    def problem(self) -> Problem:
        half_wavelength_m = SPEED_OF_LIGHT_M_PER_S / FREQUENCY_HZ / 2
        end = Array((1, 1), (0.0, 0.0), (1, 1), (half_wavelength_m, half_wavelength_m), HEIGHT_M)
        scene = Scene(FREQUENCY_HZ, self.distance_m, end, end, (Reflector.ground("concrete"),))
        return Problem(scene, self.antennas, self.aperture_m, watts(self.power_dbm), watts(NOISE_DBM))

    @property
    def link(self) -> Link:
        """With the arrays that DLR chooses."""
        problem, chosen = self.problem, candidates(self, "dlr")[0]
        chains = chosen.layout.chains
        return Link(
            problem.scene_with(chosen.layout, chosen.spacing_m),
            chains,
            chains,
            problem.power_w,
            problem.noise_w,
        )


@cache
def candidates(setting: Setting, method: Method) -> list[Candidate]:
    return choose_arrays(setting.problem, method)
