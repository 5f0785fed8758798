"""Everything behind the seam: plans of states go in, and readings that can be trusted come out."""

from wsms_hil._rig._borrow import restore_instrument
from wsms_hil._rig._devices import DevicesFailedError, Operator
from wsms_hil._rig._open import open_instrument, open_rig, replay_rig
from wsms_hil._rig._rig import LiveRig, Rig

__all__ = [
    "DevicesFailedError",
    "LiveRig",
    "Operator",
    "Rig",
    "open_instrument",
    "open_rig",
    "replay_rig",
    "restore_instrument",
]
