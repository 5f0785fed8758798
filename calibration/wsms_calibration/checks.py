"""Whether the model can be trusted, judged on readings that it was not fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wsms_calibration.errors import UntrustedError
from wsms_calibration.model import Field, Model
from wsms_calibration.plan import Complex
from wsms_calibration.samples import Noise, Sample

# Shares of the signal's power that are left unexplained: those of 14 and of 5 degrees rms.
_UNTRUSTED_SHARE = 0.06
_DOUBTFUL_SHARE = 0.008
_JUMPING_RAD = np.radians(10)
_SATURATED_DB = 3.0
_COMPRESSED_DB = 0.7

_CAUSES = (
    "The likely causes are something that moved during the run, phase that jumps between references, "
    "boards that do not set the codes that they are sent, shifters that differ state by state "
    "(try calibration.per_shifter), or a receiver near saturation."
)


@dataclass(frozen=True)
class HeldOut:
    """How the held-out readings compare with their predictions."""

    ratio: float
    """Their rms error over what noise and the fit's own uncertainty explain."""
    unexplained: float
    """The power of the rest, over the signal's."""


def held_out_check(held: Sequence[tuple[Sample, Complex]], noise: Noise, variance_rad2: float) -> HeldOut:
    """Compare samples with their predictions, given the variance of phase that the fit claims."""
    signal = float(np.mean(np.abs(np.concatenate([sample.read.values for sample, _ in held])) ** 2))
    expected = np.concatenate([noise.variance(sample) for sample, _ in held]) + 2.5 * variance_rad2 * signal
    errors = np.concatenate([np.abs(noise.residual(*pair)) ** 2 for pair in held]) * 2 / noise.parts
    # A few spoilt readings say nothing about the model.
    errors = np.minimum(errors, 20 * np.median(errors))
    ratio = float(np.mean(errors / expected))
    by_chance = 1 + 3 * np.sqrt(2 / (noise.parts * len(errors)))
    return HeldOut(float(np.sqrt(ratio)), float(max(ratio - by_chance, 0) * expected.mean() / signal))


def judge_fit(check: HeldOut, variance_rad2: float) -> str | None:
    """Raise if the fit cannot be trusted, and return a warning if it is in doubt."""
    error_deg = np.degrees(np.sqrt(check.unexplained + variance_rad2))
    if check.unexplained > _UNTRUSTED_SHARE or variance_rad2 > _UNTRUSTED_SHARE:
        raise UntrustedError(
            "The fit fails its check: it misses readings that were held out of it by as much as "
            f"{error_deg:.0f} degrees rms on each shifter would. {_CAUSES}"
        )
    if check.unexplained > _DOUBTFUL_SHARE:
        return (
            f"The fit misses its held-out readings by {check.ratio:.1f} times what noise explains. {_CAUSES}"
        )
    return None


def judge_steadiness(repeats: Complex) -> None:
    """Raise if the phase of one strong state jumps about. Noise or a blockage would move its size as much."""
    steps = np.log(repeats[1:] / repeats[:-1])
    jitter_rad = np.std(steps.imag) / np.sqrt(2)
    if jitter_rad > _JUMPING_RAD and np.std(steps.imag) > 4 * np.sqrt(np.mean(steps.real**2)):
        raise UntrustedError(
            f"The phase jumps by {np.degrees(jitter_rad):.0f} degrees rms between readings of one state, so "
            "no fit would pass its check. Check the extenders' lock and their reference and LO cables."
        )


def judge_compression(model: Model, sample: Sample) -> str | None:
    """Compare a sample's reference, the strongest state of the run, with what weaker readings predict."""
    if sample.batch.reference is None:
        return None
    era_gain = model.values[model.slots.eras[sample.read.eras[0]]]
    predicted = abs(era_gain * Field(model, sample.batch.reference).signal[0]) ** 2
    loss_db = 10 * np.log10(predicted / sample.read.reference_power[0])
    finding = f"with both ends focused it reads {loss_db:.1f} dB less than weaker readings predict."
    advice = "Lower the source's power, or attenuate before the receiver."
    if loss_db > _SATURATED_DB:
        raise UntrustedError(f"The receiver is saturated: {finding} {advice}")
    return (
        f"The receiver is close to being saturated: {finding} {advice}" if loss_db > _COMPRESSED_DB else None
    )
