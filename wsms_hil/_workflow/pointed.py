"""A calibrated bench with its beams chosen: the analog stage, and the digital stage behind it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wsms_calibration.layout import ENDS, RX, TX
from wsms_calibration.link_design import Beams
from wsms_calibration.path_gains import Leakage
from wsms_calibration.plan import Codes, Complex, Real
from wsms_hil._workflow.calibrated import Arrays, Calibrated
from wsms_hil._workflow.layout import END_NAMES
from wsms_hil.core import (
    DigitalStage,
    KroneckerChannel,
    block_diagonal,
    closed_form,
    digital_stage,
    kronecker_channel,
    rate_with_weights,
)

# The share of the rate that noise in H_eff may cost, through leakage between streams.
_RATE_SHARE = 0.0045
# Mixes of chains that radiate less than one of these shares of the strongest mix are left unused.
_GRAM_FLOORS = (0.3, 0.15, 0.07, 0.03, 0.01, 0.002)


@dataclass(frozen=True, eq=False)
class Pointed:
    """The beams, on the bench that they were chosen for."""

    calibrated: Calibrated
    beams: tuple[Beams, Beams]

    def codes(self, end: int) -> Codes:
        return self.calibrated.by_subarray(end, self.beams[end].codes)

    def weights(self, end: int, *, with_offsets: bool = True) -> Complex:
        """Return subarrays x chains x elements, scaled so that a chain has a mean norm of 1."""
        states = self.codes(end).astype(np.intp)[..., None]
        weights: Complex = np.take_along_axis(self.calibrated.of_end("response", end), states, axis=-1)[
            ..., 0
        ]
        if with_offsets:
            weights = weights * self.calibrated.of_end("offsets", end)[..., None]
        weights /= np.sqrt(np.mean(np.sum(np.abs(weights) ** 2, axis=-1)))
        return weights

    @cached_property
    def analog(self) -> tuple[Complex, Complex]:
        """P_A and C_A. The receive shifters apply the conjugate of C_A."""
        tx, rx = (self.weights(end).swapaxes(1, 2) for end in ENDS)
        return block_diagonal(tx, len(tx)), block_diagonal(rx.conj(), len(rx))

    @cached_property
    def model(self) -> KroneckerChannel:
        return kronecker_channel(self.calibrated.scene)

    def arrays(self) -> Arrays:
        codes = {f"codes_{END_NAMES[end]}": self.codes(end) for end in ENDS}
        return {"P_A": self.analog[TX], "C_A": self.analog[RX], **codes}

    def digital(self, h_eff: Complex, modelled: Complex, error_power: float) -> DigitalStage:
        """Return the stage that should deliver most, given that H_eff is known only so well.

        Where beams nearly coincide, whitening magnifies that error into streams that are not there. So the
        mixes of chains to use are chosen on the link that the paths explain.
        """
        link = self.calibrated.bench.link
        grams = [analog.conj().T @ analog for analog in self.analog]

        def stage(matrix: Complex, floor: float) -> DigitalStage:
            return digital_stage(matrix, grams[TX], grams[RX], link.power_w, link.noise_w, floor=floor)

        rates = np.array([self.likely_rate(stage(modelled, f), modelled, error_power) for f in _GRAM_FLOORS])
        return stage(h_eff, _GRAM_FLOORS[np.argmax(rates > (1 - _RATE_SHARE) * rates.max())])

    def likely_rate(self, stage: DigitalStage, h_eff: Complex, error_power: float) -> float:
        """Return the rate that is left when an error of this power lets the streams leak."""
        signal = np.abs(np.sum(stage.C_D.conj() * (h_eff @ stage.P_D), axis=0)) ** 2
        ratios = signal * self._stream_to_noise(stage) / (1 + error_power * self._exposure(stage))
        return float(np.log2(1 + ratios).sum())

    def tolerance(self, expected: Complex) -> float:
        """Return the variance that the entries of such a link may have."""
        link = self.calibrated.bench.link
        stage = self.digital(expected, expected, _RATE_SHARE * link.noise_w / link.power_w)
        return float(_RATE_SHARE * stage.rate * np.log(2) / self._exposure(stage).sum())

    def _stream_to_noise(self, stage: DigitalStage) -> float:
        link = self.calibrated.bench.link
        return float(link.power_w / link.noise_w / max(stage.P_D.shape[1], 1))

    def _exposure(self, stage: DigitalStage) -> Real:
        """Each stream's leakage over its noise, for a unit of error power in H_eff."""
        drive = np.sum(np.abs(stage.P_D) ** 2) * self._stream_to_noise(stage)
        exposure: Real = drive * np.sum(np.abs(stage.C_D) ** 2, axis=0)
        return exposure

    def model_rate(self, gains: Complex) -> float:
        """Return the rate of these beams, without the chains' offsets, over paths x rx x tx subarrays."""
        link = self.calibrated.bench.link
        tx, rx = (self.weights(end, with_offsets=False) for end in ENDS)
        leakage = Leakage(self.calibrated.paths, tx.reshape(-1, tx.shape[-1]), rx.reshape(-1, rx.shape[-1]))
        return rate_with_weights(leakage.link(gains), tx, rx, link.power_w, link.noise_w)

    def model_rates(self) -> dict[str, float]:
        bench, scene = self.calibrated.bench, self.calibrated.scene
        ideal = closed_form(scene, bench.tx.chains, bench.rx.chains, bench.link.power_w, bench.link.noise_w)
        quantized = self.model_rate(self.model.alpha[:, None, None] * self.model.G)
        return {"ideal": ideal.rate, "quantized": quantized}
