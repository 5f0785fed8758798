"""A swept channel taken apart by delay: each path's G, the offsets, and the rate across the band."""

from wsms_hil._wideband.analysis import analyze_band, check_covers

__all__ = ["analyze_band", "check_covers"]
