"""What each axis of a stored array counts."""

_OF_AN_END = {
    "offsets": "subarray chain",
    "offsets_uncertainty_deg": "subarray chain",
    "response": "subarray chain element state",
    "codes": "subarray chain element",
    "gains": "subarray chain element",
    "bad": "subarray chain element",
    "stored_offsets": "subarray chain",
    "usable": "state",
    "table": "state",
    "nominal_table": "state",
}
_AXES = {
    "P_A": "tx_antenna tx_link_chain",
    "C_A": "rx_antenna rx_link_chain",
    "P_D": "tx_link_chain stream",
    "C_D": "rx_link_chain stream",
    "H_eff": "rx_link_chain tx_link_chain",
    "G": "path rx_subarray tx_subarray",
    "G_predicted": "path rx_subarray tx_subarray",
    "G_uncertainty_deg": "path rx_subarray tx_subarray",
    "G_paths": "path",
    "alpha": "path",
    "delays_s": "path",
    "directions_tx": "path cosine",
    "directions_rx": "path cosine",
    "singular_values": "mode",
    "drift_reading": "reference",
    "drift_deg": "reference",
    "band_frequency_hz": "frequency",
    "band_rate": "frequency",
    "band_G": "frequency path rx_subarray tx_subarray",
    "H_band": "frequency rx_link_chain tx_link_chain",
    "track_seconds": "update",
    "track_rate": "update",
    "track_drift_deg": "update",
    "track_singular_values": "update mode",
} | {
    f"{name}_{end}": " ".join(f"{end}_{axis}" for axis in axes.split())
    for name, axes in _OF_AN_END.items()
    for end in ("tx", "rx")
}


def axes_of(name: str, dimensions: int) -> tuple[str, ...]:
    """Return a name for each axis of an array."""
    known = tuple(_AXES.get(name, "").split())
    return known if len(known) == dimensions else tuple(f"{name}_axis{i}" for i in range(dimensions))
