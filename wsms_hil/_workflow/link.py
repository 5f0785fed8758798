"""What a measured link implies: the offsets, each path's G, the digital stage and the rate."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from wsms_calibration.layout import ENDS, RX, TX
from wsms_calibration.link import Link
from wsms_calibration.plan import Complex, Real
from wsms_hil._workflow.calibrated import Arrays, Calibrated
from wsms_hil._workflow.layout import END_NAMES
from wsms_hil._workflow.pointed import Pointed
from wsms_hil.core import fit_offsets, geometry_report

_COSTLY_NOISE_SHARE = 0.04
_FAR_FROM_MODEL_DB = 6.0
_DOUBTFUL_G_DEG = 10.0
_SILENT_CHAIN_SHARE = 0.01
_CHAIN_SPREAD = 0.12


class MeasuredLink:
    """One measurement of a pointed bench, whose shifters' phases are known to `shifter_error_rad`.

    Readings fix only diag(rx offsets) G diag(tx offsets). The offsets are those that bring the line of
    sight's G closest to the geometry's, so they also hold any tilt of an array.
    """

    def __init__(self, pointed: Pointed, link: Link, shifter_error_rad: float) -> None:
        self.link, self._shifter_error_rad = link, shifter_error_rad
        before = pointed.calibrated
        rx_factors, tx_factors, _ = fit_offsets(link.paths.gains[0], before.paths.gain[0])
        # Amplitudes that are less certain than chains are unlike would only misdirect the power.
        variance = np.mean(np.radians(self.uncertainty_deg[0]) ** 2)
        trust = _CHAIN_SPREAD**2 / (_CHAIN_SPREAD**2 + variance)
        tx, rx = (np.abs(f) ** trust * np.exp(1j * np.angle(f)) for f in (tx_factors, rx_factors))
        self.pointed = Pointed(before.with_offsets(tx[:, None], rx[:, None]), pointed.beams)
        self.path_gains = link.paths.gains / (self._change(RX)[:, None] * self._change(TX))
        self.stage = self.pointed.digital(link.matrix, link.modelled, link.error_power)

    def _change(self, end: int) -> Complex:
        """Each subarray's exported weights over those that the paths were solved with."""
        beams, new = self.pointed.beams[end], self.pointed.weights(end)
        old = beams.weights(beams.codes).reshape(new.shape)
        change: Complex = np.sum(new * old.conj(), axis=(1, 2)) / np.sum(np.abs(old) ** 2, axis=(1, 2))
        return change

    @cached_property
    def seen(self) -> list[int]:
        """The paths that some chain points along."""
        return sorted({0, *(int(path) for beams in self.pointed.beams for path in beams.paths)})

    @cached_property
    def alpha(self) -> Complex:
        overlap = np.sum(self.path_gains * self.pointed.model.G.conj(), axis=(1, 2))
        strength = np.sqrt(np.mean(np.abs(self.path_gains) ** 2, axis=(1, 2)))
        alpha: Complex = strength * np.exp(1j * np.angle(overlap))
        return alpha

    @cached_property
    def G(self) -> Complex:
        return self.path_gains / np.where(self.alpha == 0, 1, self.alpha)[:, None, None]

    @cached_property
    def level_db(self) -> float:
        """The line of sight's strength over the model's."""
        return float(20 * np.log10(abs(self.alpha[0] / self.pointed.model.alpha[0])))

    @cached_property
    def uncertainty_deg(self) -> Real:
        paths = self.link.paths
        error_power = paths.error_power + paths.sensitivity * self._shifter_error_rad**2
        relative = error_power / np.maximum(np.abs(paths.gains) ** 2, error_power / 6)
        uncertainty_deg: Real = np.degrees(np.sqrt(relative / 2))
        return uncertainty_deg

    def geometry(self) -> dict[str, Any]:
        return geometry_report(self.pointed.calibrated.scene, self.path_gains[0])

    def arrays(self) -> Arrays:
        return {
            **self.pointed.calibrated.arrays,
            **self.pointed.arrays(),
            **offset_uncertainties(self.pointed.calibrated, self.uncertainty_deg[0], self._shifter_error_rad),
            "P_D": self.stage.P_D,
            "C_D": self.stage.C_D,
            "H_eff": self.link.matrix,
            "singular_values": self.stage.singular_values,
            "G": self.G[self.seen],
            "G_paths": np.array(self.seen),
            "G_predicted": self.pointed.model.G[self.seen],
            "G_uncertainty_deg": self.uncertainty_deg[self.seen],
            "alpha": self.alpha[self.seen],
        }

    def summary(self) -> dict[str, Any]:
        rates = self.pointed.model_rates() | {"measured": self.stage.rate}
        return {
            "spectral_efficiency": rates,
            "streams": self.stage.P_D.shape[1],
            "losses": self._losses(rates),
            "geometry": self.geometry(),
            "g_uncertainty_deg": self._g_uncertainties_deg,
            "level_db": self.level_db,
            "warnings": [*self._warnings(), *self._chain_warnings()],
        }

    def _losses(self, rates: dict[str, float]) -> list[dict[str, Any]]:
        """Go from the model to the measurement, taking on one measured thing at a time."""
        model = self.pointed.model
        is_seen = np.isin(np.arange(len(model.alpha)), self.seen)
        shapes = np.where(is_seen[:, None, None], self.G, model.G)
        strengths = np.where(is_seen, self.alpha, model.alpha * 10 ** (self.level_db / 20))
        ladder = {
            "phase steps and bad shifters": rates["quantized"],
            "geometry unlike the file's": self.pointed.model_rate(model.alpha[:, None, None] * shapes),
            "signal levels unlike the model's": self.pointed.model_rate(strengths[:, None, None] * shapes),
            "unequal chains, and the rest": rates["measured"],
        }
        drops = -np.diff([rates["ideal"], *ladder.values()])
        return [{"cause": cause, "rate": drop} for cause, drop in zip(ladder, drops, strict=True)]

    def _warnings(self) -> Iterator[str]:
        cost = (
            1
            - self.pointed.likely_rate(self.stage, self.link.matrix, self.link.error_power) / self.stage.rate
        )
        if cost > _COSTLY_NOISE_SHARE:
            yield (
                f"Noise in H_eff lets the streams leak into each other, which may cost {cost:.0%} of the "
                "measured rate. Lower instrument.bandwidth."
            )
        if self.link.strays:
            yield f"Readings of the link disagreed with their repeats; {self.link.strays} were taken again."
        if abs(self.level_db) > _FAR_FROM_MODEL_DB:
            yield (
                f"The line of sight reads {self.level_db:+.0f} dB from the model's, and the measured rate "
                "follows it. Check instrument.offset, link.element_gain, link.chain_loss and the alignment."
            )

    @property
    def _g_uncertainties_deg(self) -> Real:
        by_path: Real = np.sqrt(np.mean(self.uncertainty_deg[self.seen] ** 2, axis=(1, 2)))
        return by_path

    def path_warnings(self) -> list[str]:
        return [
            f"G of path {path} is known only to {uncertainty_deg:.0f} degrees: the path is weak, or the "
            "beams cannot tell it from another. --span tells paths apart by their delays."
            for path, uncertainty_deg in zip(self.seen, self._g_uncertainties_deg, strict=True)
            if uncertainty_deg > _DOUBTFUL_G_DEG
        ]

    def _chain_warnings(self) -> Iterator[str]:
        for end, beams in zip(ENDS, self.pointed.beams, strict=True):
            powers = np.mean(np.abs(self.link.matrix) ** 2, axis=end)
            alike = np.array([powers[beams.paths == path].max() for path in beams.paths])
            for chain in np.flatnonzero(powers < _SILENT_CHAIN_SHARE * alike):
                yield f"{END_NAMES[end]} chain {chain} passes almost nothing. Check its cable and amplifier."


def offset_uncertainties(calibrated: Calibrated, by_pair_deg: Real, shifter_error_rad: float) -> Arrays:
    """An offset is the mean over its row or column of rx x tx subarrays, and over its chain's elements."""
    arrays = {}
    for end, layout in zip(ENDS, calibrated.ends, strict=True):
        of_pairs_deg = np.sqrt(np.mean(by_pair_deg**2, axis=end) / by_pair_deg.shape[end])
        of_elements_deg = np.degrees(shifter_error_rad) / np.sqrt(layout.elements) * layout.has_shifters
        total_deg = np.hypot(of_pairs_deg, of_elements_deg)
        arrays[f"offsets_uncertainty_deg_{layout.name}"] = np.tile(total_deg[:, None], layout.chains)
    return arrays
