"""The mathematics of the WSMS paper (Yan, Chen, Han and Yuan, arXiv 2101.07936). It does no I/O."""

from wsms_hil.core._alignment import fit_offsets, geometry_report
from wsms_hil.core._beamforming import (
    Beamformer,
    DigitalStage,
    block_diagonal,
    closed_form,
    digital_stage,
    rate_with_weights,
)
from wsms_hil.core._channel import (
    KroneckerChannel,
    PairChannel,
    aimed_paths,
    element_channel,
    kronecker_channel,
    pair_channel,
    steering,
)
from wsms_hil.core._geometry import Array, Reflector, Scene, reflector_from_directions
from wsms_hil.core._quantizer import best_codes, rounded_codes
from wsms_hil.core._rate import capacity, spectral_efficiency

__all__ = [
    "Array",
    "Beamformer",
    "DigitalStage",
    "KroneckerChannel",
    "PairChannel",
    "Reflector",
    "Scene",
    "aimed_paths",
    "best_codes",
    "block_diagonal",
    "capacity",
    "closed_form",
    "digital_stage",
    "element_channel",
    "fit_offsets",
    "geometry_report",
    "kronecker_channel",
    "pair_channel",
    "rate_with_weights",
    "reflector_from_directions",
    "rounded_codes",
    "spectral_efficiency",
    "steering",
]
