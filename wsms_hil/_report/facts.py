"""The report's figures and tables, as text."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from wsms_hil._files.quantities import FREQUENCY, LENGTH, format_quantity
from wsms_hil._report.subject import END_NAMES, Subject, counted, duration

Row = tuple[str, ...]


@dataclass(frozen=True)
class Tile:
    label: str
    value: str
    note: str


def setting_line(subject: Subject) -> str:
    """Return the bench in a line."""
    if subject.bench is None:
        frequency_hz = subject.number("frequency_hz")
        return format_quantity(frequency_hz, FREQUENCY) if frequency_hz else ""
    parts = [
        format_quantity(subject.bench.frequency_hz, FREQUENCY),
        format_quantity(subject.bench.link.distance_m, LENGTH),
    ]
    ends = {
        name: f"{_grid(end.subarrays)} horns"
        if end.is_horns
        else f"{_grid(end.subarrays)} subarrays of {_grid(end.elements)}, {counted(end.chains, 'chain')} each"
        for name, end in subject.ends.items()
    }
    if len(set(ends.values())) == 1:
        return " · ".join([*parts, f"at both ends {ends['tx']}"])
    return " · ".join([*parts, *(f"{name} {text}" for name, text in ends.items())])


def _grid(counts: tuple[int, int]) -> str:
    return f"{counts[0]} × {counts[1]}"


def tiles(subject: Subject) -> Iterator[Tile]:
    """Give the few numbers that a reader looks for first."""
    if (measured := subject.rate("measured")) is not None:
        note = "unreferenced" if subject.unreferenced else "bit/s/Hz"
        yield Tile("Measured rate", f"{measured:.2f}", note)
    if (ideal := subject.rate("ideal")) is not None:
        yield Tile("Ideal rate", f"{ideal:.2f}", "bit/s/Hz, modelled")
    if "P_D" in subject.arrays:
        chains = min(len(subject.arrays[name]) for name in ("P_D", "C_D") if name in subject.arrays)
        yield Tile("Streams", str(subject.arrays["P_D"].shape[1]), f"of {chains} possible")
    if (uncertainty_deg := subject.number("phase_uncertainty_deg")) is not None:
        yield Tile("Phase uncertainty", f"{uncertainty_deg:.2f}°", "rms, of a shifter")
    if (ratio_db := subject.number("signal_to_noise_db")) is not None:
        yield Tile("Signal to noise", f"{ratio_db:.1f} dB", "of one shifter")
    if (band_rate := subject.rate("band_mean")) is not None:
        yield Tile("Across the band", f"{band_rate:.2f}", "bit/s/Hz, on average")
    if (ratio_db := subject.number("band", "signal_to_noise_db")) is not None:
        yield Tile("Signal to noise", f"{ratio_db:.1f} dB", "of one swept point")
    if (readings := subject.number("readings")) is not None:
        seconds = subject.number("seconds")
        yield Tile("Readings", f"{readings:,.0f}", "" if seconds is None else f"in {duration(seconds)}")
    if (span_deg := subject.number("span_deg")) is not None:
        yield Tile("Range", f"{span_deg:.1f}°", f"in {counted(len(subject.value('settings')), 'state')}")
    if (gap_deg := subject.number("widest_gap_deg")) is not None:
        yield Tile("Widest gap", f"{gap_deg:.1f}°", "in the circle of phases")
    if (ripple_db := subject.number("ripple_db")) is not None:
        yield Tile("Ripple", f"{ripple_db:.1f} dB", "from least gain to most")


def geometry(subject: Subject) -> Iterator[Row]:
    """Give what the line of sight says about where the arrays stand."""
    for key, label in (
        ("effective_spacing_m", "Effective spacing"),
        ("orthogonal_spacing_m", "Orthogonal at a spacing of"),
    ):
        pairs = zip("xz", subject.value("geometry", key) or (), strict=False)
        if text := ", ".join(f"{metres * 1e3:.1f} mm along {axis}" for axis, metres in pairs if metres):
            yield label, text
    for key, label, form in (
        ("orthogonal_distance_m", "Orthogonal at a distance of", "{:.3f} m"),
        ("roll_deg", "Roll between the ends", "{:+z.1f}°"),
        ("condition_number", "Condition number", "{:.3g}"),
    ):
        if (number := subject.number("geometry", key)) is not None:
            yield label, form.format(number)
    if advice := subject.value("geometry", "advice"):
        yield "Advice", advice


def paths(subject: Subject) -> Iterator[Row]:
    """Give each path's strength, delay and direction."""
    gains = dict(zip(subject.measured_paths, subject.arrays.get("alpha", ()), strict=False))
    for path, found in enumerate(subject.value("paths") or ()):
        parts = [f"gain {20 * math.log10(abs(gains[path])):.1f} dB"] if gains.get(path) else []
        if path and found.get("excess_delay_s") is not None:
            parts.append(f"{found['excess_delay_s'] * 1e9:.3f} ns later")
        for end in END_NAMES:
            azimuth_deg, elevation_deg = found.get(f"{end}_azimuth_deg"), found.get(f"{end}_elevation_deg")
            if azimuth_deg is not None and elevation_deg is not None:
                parts.append(f"{end} azimuth {azimuth_deg:z.1f}°, elevation {elevation_deg:z.1f}°")
        parts += ["found by a scan"] if path and found.get("found_by_scan") else []
        yield subject.path_name(path), "; ".join(parts)


def truth(subject: Subject) -> Iterator[Row]:
    """Give the simulator's score of the run."""
    for key, label, form in (
        ("delivered", "Delivered rate", "{:.1%} of the best that these shifters allow"),
        ("uncalibrated", "With no calibration", "{:.1%}"),
        ("beam_loss_db", "Beams", "{:z.2f} dB below the best, on average"),
        ("phase_error_deg", "Shifter phases", "{:.2f}° rms from the truth"),
    ):
        if (number := subject.number("simulation", key)) is not None:
            yield label, form.format(number)
    if errors_deg := [
        error for error in subject.value("simulation", "g_error_deg") or () if error is not None
    ]:
        yield "G of each path", f"{', '.join(f'{error:.2f}°' for error in errors_deg)} rms from the truth"


def devices(subject: Subject) -> Iterator[Row]:
    for name, identity in subject.manifest.notes.get("identities", {}).items():
        known = identity if isinstance(identity, Mapping) else {"description": identity}
        yield name, str(known.get("description") or ""), str(known.get("serial") or "")


def provenance(subject: Subject) -> Iterator[Row]:
    manifest = subject.manifest
    yield "Command", f"wsms-hil {manifest.kind}" + (", with simulated devices" if subject.simulated else "")
    times = [
        ("Started", manifest.created),
        *(("Resumed", at) for at in manifest.resumed),
        ("Ended", manifest.ended),
    ]
    yield from ((label, f"{at:%Y-%m-%d %H:%M:%S %z}") for label, at in times if at)
    if (seconds := subject.number("integration_seconds")) is not None:
        yield "Integration time", duration(seconds)
    if source := subject.value("source"):
        yield "Read from", str(source)
    if source := subject.value("replay_of"):
        yield "Readings of", str(source)
    if origin := subject.value("calibration", "run"):
        yield "Calibration", f"{origin}, of {subject.value('calibration', 'date')}"
    if span_hz := subject.number("sweep", "span_hz"):
        yield "Sweep", f"{format_quantity(span_hz, FREQUENCY)} in {subject.value('sweep', 'points')} points"
    if manifest.seed is not None:
        yield "Seed", str(manifest.seed)
    yield "Versions", ", ".join(f"{name} {version}" for name, version in manifest.versions.items())
    yield "Record format", str(manifest.version)
