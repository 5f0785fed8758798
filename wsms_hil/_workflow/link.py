"""What a measured link implies: the offsets, each path's G, the digital stage and the rate."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wsms_calibration.layout import ENDS, RX, TX
from wsms_calibration.link import Link
from wsms_calibration.link_design import Beams
from wsms_calibration.path_gains import Leakage
from wsms_calibration.plan import Complex
from wsms_hil._workflow.calibrated import Arrays, Calibrated
from wsms_hil._workflow.layout import END_NAMES
from wsms_hil.core import (
    DigitalStage,
    KroneckerChannel,
    block_diagonal,
    closed_form,
    digital_stage,
    fit_offsets,
    geometry_report,
    kronecker_channel,
)
from wsms_hil.core._beamforming import rate_with_weights

# The share of the rate that noise in H_eff may cost, through leakage between streams.
_RATE_SHARE = 0.006
_LEAST_GRAM_FLOOR = 2e-3
_FAR_BELOW_MODEL_DB = 6.0


@dataclass(frozen=True, eq=False)
class Pointed:
    """A calibrated bench with its beams chosen."""

    calibrated: Calibrated
    beams: tuple[Beams, Beams]

    def codes(self, end: int) -> np.ndarray:
        return self.calibrated.by_subarray(end, self.beams[end].codes)

    @cached_property
    def analog(self) -> tuple[Complex, Complex]:
        """P_A and C_A. The receive shifters apply the conjugate of C_A."""
        tx, rx = (self.calibrated.weights(end, self.beams[end].codes).swapaxes(1, 2) for end in ENDS)
        return block_diagonal(tx, len(tx)), block_diagonal(rx.conj(), len(rx))

    @cached_property
    def grams(self) -> tuple[Complex, Complex]:
        tx, rx = self.analog
        return tx.conj().T @ tx, rx.conj().T @ rx

    @cached_property
    def model(self) -> KroneckerChannel:
        return kronecker_channel(self.calibrated.scene)

    def arrays(self) -> Arrays:
        codes = {f"codes_{END_NAMES[end]}": self.codes(end) for end in ENDS}
        return {"P_A": self.analog[TX], "C_A": self.analog[RX], **codes}

    def digital(self, h_eff: Complex, error_power: float = 0.0) -> DigitalStage:
        link = self.calibrated.bench.link
        floor = np.clip(30 * error_power / np.abs(h_eff).max() ** 2, _LEAST_GRAM_FLOOR, 0.05)
        return digital_stage(h_eff, *self.grams, link.power_w, link.noise_w, floor=floor)

    def tolerance(self, h_eff: Complex) -> float:
        """Return the variance that the entries of such a link may have."""
        link, stage = self.calibrated.bench.link, self.digital(h_eff)
        # Each stream's noise grows by the variance times the link's power.
        return _RATE_SHARE * stage.rate * np.log(2) / max(stage.P_D.shape[1], 1) * link.noise_w / link.power_w

    def model_rate(self, gains: Complex) -> float:
        """Return the rate of these beams, without the chains' offsets, over paths x rx x tx subarrays."""
        link = self.calibrated.bench.link
        tx, rx = (self.calibrated.weights(end, self.beams[end].codes, with_offsets=False) for end in ENDS)
        h_eff = Leakage(
            self.calibrated.paths, tx.reshape(-1, tx.shape[-1]), rx.reshape(-1, rx.shape[-1])
        ).link(gains)
        return rate_with_weights(h_eff, tx, rx, link.power_w, link.noise_w)

    def model_rates(self) -> dict[str, float]:
        bench, scene = self.calibrated.bench, self.calibrated.scene
        ideal = closed_form(scene, bench.tx.chains, bench.rx.chains, bench.link.power_w, bench.link.noise_w)
        return {
            "ideal": ideal.rate,
            "quantized": self.model_rate(self.model.alpha[:, None, None] * self.model.G),
        }


class MeasuredLink:
    """One measurement of a pointed bench.

    Readings fix only diag(rx offsets) G diag(tx offsets). The offsets are those that bring the line of
    sight's G closest to the geometry's, so they also hold any tilt of an array.
    """

    def __init__(self, pointed: Pointed, link: Link) -> None:
        self.link = link
        before = pointed.calibrated
        rx_factors, tx_factors, _ = fit_offsets(link.paths.gains[0], before.paths.gain[0])
        self.pointed = Pointed(before.with_offsets(tx_factors[:, None], rx_factors[:, None]), pointed.beams)
        # What the weights that are exported have gained over those that the paths were solved with.
        tx_change, rx_change = (self._change(pointed, end) for end in ENDS)
        self.path_gains: Complex = link.paths.gains / (rx_change[:, None] * tx_change)
        self.stage = self.pointed.digital(link.matrix, link.error_power)

    def _change(self, before: Pointed, end: int) -> Complex:
        beams, calibrated = before.beams[end], self.pointed.calibrated
        old, new = (
            calibrated.by_subarray(end, beams.weights(beams.codes)),
            calibrated.weights(end, beams.codes),
        )
        change: Complex = np.sum(new * old.conj(), axis=(1, 2)) / np.sum(np.abs(old) ** 2, axis=(1, 2))
        return change

    @cached_property
    def seen(self) -> list[int]:
        """The paths that some chain points along."""
        return sorted({0, *(int(path) for beams in self.pointed.beams for path in beams.paths)})

    @cached_property
    def alpha(self) -> Complex:
        overlap = np.sum(self.path_gains * self.pointed.model.G.conj(), axis=(1, 2))
        alpha: Complex = np.sqrt(np.mean(np.abs(self.path_gains) ** 2, axis=(1, 2))) * np.exp(
            1j * np.angle(overlap)
        )
        return alpha

    @cached_property
    def G(self) -> Complex:
        return self.path_gains / np.where(self.alpha == 0, 1, self.alpha)[:, None, None]

    @cached_property
    def _uncertainty_deg(self) -> np.ndarray:
        relative = self.link.paths.error_power / np.maximum(
            np.abs(self.link.paths.gains) ** 2, np.finfo(float).tiny
        )
        # The beams are known only as well as their elements are.
        return np.degrees(np.minimum(np.sqrt(relative / 2 + _BEAM_VARIANCE_RAD2), np.pi))

    def geometry(self) -> dict[str, Any]:
        return geometry_report(self.pointed.calibrated.scene, self.path_gains[0])

    def arrays(self) -> Arrays:
        return {
            **self.pointed.calibrated.arrays,
            **self.pointed.arrays(),
            **offset_uncertainties(self.pointed.calibrated, self._uncertainty_deg[0]),
            "P_D": self.stage.P_D,
            "C_D": self.stage.C_D,
            "H_eff": self.link.matrix,
            "singular_values": self.stage.singular_values,
            "G": self.G[self.seen],
            "G_predicted": self.pointed.model.G[self.seen],
            "G_uncertainty_deg": self._uncertainty_deg[self.seen],
            "alpha": self.alpha[self.seen],
        }

    def summary(self) -> dict[str, Any]:
        model, rates = self.pointed.model, self.pointed.model_rates()
        is_seen = np.isin(np.arange(len(model.alpha)), self.seen)
        shapes = np.where(is_seen[:, None, None], self.G, model.G)
        strengths = np.where(is_seen, self.alpha, model.alpha * abs(self.alpha[0] / model.alpha[0]))
        ladder = {
            "phase steps and bad shifters": rates["quantized"],
            "geometry unlike the file's": self.pointed.model_rate(model.alpha[:, None, None] * shapes),
            "path strengths unlike the model's": self.pointed.model_rate(strengths[:, None, None] * shapes),
            "unequal chains, and the rest": self.stage.rate,
        }
        drops = -np.diff([rates["ideal"], *ladder.values()])
        return {
            "spectral_efficiency": {**rates, "measured": self.stage.rate},
            "streams": self.stage.P_D.shape[1],
            "losses": [{"cause": cause, "rate": drop} for cause, drop in zip(ladder, drops, strict=True)],
            "geometry": self.geometry(),
            "g_uncertainty_deg": np.sqrt(np.mean(self._uncertainty_deg[self.seen] ** 2, axis=(1, 2))),
            "level_db": 20 * np.log10(abs(self.alpha[0] / model.alpha[0])),
            "warnings": list(self._warnings()),
        }

    def _warnings(self) -> Iterator[str]:
        cost = _RATE_SHARE * self.link.error_power / self.pointed.tolerance(self.link.matrix)
        if cost > 0.03:
            yield (
                f"Noise in H_eff lets the streams leak into each other, which may cost {min(cost, 0.5):.0%} of the "
                "rate or more. Lower instrument.bandwidth."
            )
        if self.link.strays:
            yield f"{self.link.strays} readings of the link disagreed with their repeats, and were replaced."
        level_db = 20 * np.log10(abs(self.alpha[0] / self.pointed.model.alpha[0]))
        if abs(level_db) > _FAR_BELOW_MODEL_DB:
            yield (
                f"The line of sight reads {level_db:+.0f} dB from the model's, and the measured rate and the number of "
                "streams follow it. Check instrument.offset, link.element_gain and link.chain_loss, and the alignment."
            )
        for end, beams in zip(ENDS, self.pointed.beams, strict=True):
            offsets = np.abs(self.pointed.calibrated.of_end("offsets", end)).ravel()
            powers = np.mean(np.abs(self.link.matrix) ** 2, axis=end)
            alike = [np.max(powers[beams.paths == path]) for path in beams.paths]
            for chain in np.flatnonzero((offsets < 0.1) | (powers < 0.01 * np.array(alike))):
                yield f"{END_NAMES[end]} chain {chain} passes almost nothing. Check its cable and its amplifier."


_BEAM_VARIANCE_RAD2 = np.radians(0.3) ** 2


def offset_uncertainties(calibrated: Calibrated, by_pair_deg: np.ndarray) -> Arrays:
    """Each offset is the mean over its row or its column of rx x tx subarrays."""
    arrays = {}
    for end in ENDS:
        by_subarray = np.sqrt(np.mean(by_pair_deg**2, axis=end) / by_pair_deg.shape[end])
        total = np.hypot(by_subarray, np.degrees(np.sqrt(_BEAM_VARIANCE_RAD2)))
        arrays[f"offsets_uncertainty_deg_{END_NAMES[end]}"] = np.tile(
            total[:, None], calibrated.ends[end].chains
        )
    return arrays
