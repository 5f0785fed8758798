"""The steps that the verbs are made of, on any rig: live, resumed or replayed."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from wsms_calibration.calibrate import calibrate
from wsms_calibration.layout import ENDS, RX, TX
from wsms_calibration.link import LinkMeter
from wsms_calibration.path_gains import Leakage
from wsms_calibration.plan import Routing
from wsms_calibration.probe import Probe
from wsms_hil._bench import Bench
from wsms_hil._progress import Progress
from wsms_hil._rig import Rig
from wsms_hil._scene import scene_of
from wsms_hil._workflow import findings
from wsms_hil._workflow.calibrated import Arrays, Calibrated
from wsms_hil._workflow.feasible import check_phases_can_be_measured, refuse_what_cannot_be_calibrated
from wsms_hil._workflow.layout import END_NAMES, ends_of, goal_of, paths_of, scene_with
from wsms_hil._workflow.link import MeasuredLink, offset_uncertainties
from wsms_hil._workflow.pointed import Pointed
from wsms_hil.core import fit_offsets

_CARRIED_OVER = ("phase_uncertainty_deg", "bad_elements", "target_deg", "signal_to_noise_db", "calibration")
_OF_THE_PATHS = ("G", "G_paths", "G_predicted", "G_uncertainty_deg", "alpha", "geometry", "g_uncertainty_deg")
_CROSSTALK_KEPT = "Nothing on this bench can be muted or turned, so H_eff holds the instrument's crosstalk."
_SIGN_ASSUMED = "From powers alone, the sign of every phase rests on shifter.direction being right."
_UNREFERENCED = "Absolute rates are unreferenced: `wsms-hil reference` sets instrument.offset."


class Steps:
    """Gathers a run's summary and arrays as its steps are done."""

    def __init__(self, bench: Bench, rig: Rig, progress: Progress, warn: Callable[[str], None]) -> None:
        self.bench, self.rig, self.warn = bench, rig, warn
        self._progress = progress
        self.on_pointed: Callable[[Arrays], None] = lambda _: None
        """Is given the arrays so far when the beams have been chosen, and the link is about to be read."""
        self.probe = Probe(rig.reader, ends_of(bench, (rig.tx_routing, rig.rx_routing)))
        self.summary: dict[str, Any] = {}
        self.arrays: Arrays = {}

    def add(self, summary: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        for warning in summary.get("warnings", ()):
            self.warn(warning)
        self.summary |= {key: value for key, value in summary.items() if key != "warnings"}
        self.arrays |= arrays

    @property
    def shifter_error_rad(self) -> float:
        return float(np.radians(self.summary["phase_uncertainty_deg"]))

    def use(self, calibrated: Calibrated) -> Calibrated:
        paths, directions = findings.path_findings(calibrated)
        self.add({"paths": paths}, calibrated.arrays | directions)
        return calibrated

    def calibrate(self) -> Calibrated:
        refuse_what_cannot_be_calibrated(self.probe)
        check_phases_can_be_measured(self.probe)
        scene = scene_of(self.bench)
        result = calibrate(
            self.probe,
            paths_of(scene),
            goal_of(self.bench),
            lambda echoes: paths_of(scene_with(scene, echoes)),
            self._announce,
        )
        calibrated = Calibrated.from_fit(self.bench, result)
        if not self.probe.coherent:
            findings.refuse_mirrored_paths(calibrated)
        self.rig.trust_so_far()
        summary = findings.calibration_summary(calibrated, result)
        self.add(
            summary | {"warnings": [*result.warnings, *findings.calibration_warnings(calibrated, summary)]},
            {},
        )
        return self.use(calibrated)

    def refresh(self, calibrated: Calibrated) -> Calibrated:
        """Measure every chain's offset, with all of them on the line of sight."""
        beams = calibrated.point(along_sight=True)
        link = self.meter(Pointed(calibrated, beams), "Measuring the chains' offsets").measure(
            lambda _: np.inf
        )
        # Echoes leak little into these beams, and average out over a row.
        leakage = Leakage(calibrated.paths.take([0]), *(beams[end].weights(beams[end].codes) for end in ENDS))
        rx, tx, _ = fit_offsets(link.matrix, leakage.link(calibrated.paths.gain[:1]))
        refreshed = calibrated.with_offsets(calibrated.by_subarray(TX, tx), calibrated.by_subarray(RX, rx))
        error_deg = np.degrees(np.sqrt(link.error_power / 2 / np.mean(np.abs(link.matrix) ** 2)))
        by_pair_deg = np.full(calibrated.paths.gain.shape[1:], error_deg)
        self.add({}, offset_uncertainties(refreshed, by_pair_deg, self.shifter_error_rad))
        self.rig.trust_so_far()
        return self.use(refreshed)

    @property
    def refresh_pays(self) -> bool:
        """The link gives each subarray's offset, but not those between its chains."""
        ends = self.probe.ends
        return any(end.chains > 1 for end in ends) and Routing.SLOW not in (end.routing for end in ends)

    def apply(self, pointed: Pointed) -> None:
        self.rig.apply(pointed.codes(TX), pointed.codes(RX))
        self.add({}, {name: array for name, array in pointed.arrays().items() if name not in self.arrays})

    def meter(self, pointed: Pointed, label: str) -> LinkMeter:
        for warning in check_phases_can_be_measured(self.probe):
            self.warn(warning)
        return LinkMeter(self.probe, pointed.calibrated.paths, pointed.beams, label)

    def measure(self, calibrated: Calibrated, band: tuple[float, int] | None = None) -> None:
        """Measure the link, and leave the beams set with every chain on. `band` is a span and its points."""
        meter, measured = self._measure_link(calibrated)
        if self.refresh_pays and not measured.link.is_explained:
            meter, measured = self._measure_link(self.refresh(calibrated))
        summary, arrays, warnings = measured.summary(), measured.arrays(), measured.path_warnings()
        if band is not None:
            swept_summary, swept_arrays = self._sweep(meter, measured, *band)
            # What was measured at the carrier stands, unless delays tell more paths apart than beams do.
            summary, arrays = swept_summary | summary, swept_arrays | arrays
            if len(swept_arrays["G"]) > len(arrays["G"]):
                summary = {key: value for key, value in summary.items() if key not in _OF_THE_PATHS}
                arrays = {name: array for name, array in arrays.items() if name not in _OF_THE_PATHS}
                summary, arrays, warnings = swept_summary | summary, swept_arrays | arrays, []
        self.add({key: value for key, value in summary.items() if key != "paths"}, arrays)
        self.add({"warnings": warnings}, {})
        self.apply(measured.pointed)

    def _measure_link(self, calibrated: Calibrated) -> tuple[LinkMeter, MeasuredLink]:
        pointed = Pointed(calibrated, calibrated.point())
        meter = self.meter(pointed, "Measuring the link")
        self.on_pointed(self.arrays | pointed.arrays())
        return meter, MeasuredLink(pointed, meter.measure(pointed.tolerance), self.shifter_error_rad)

    def take_over(self, stored: Calibrated, summary: Mapping[str, Any]) -> Calibrated:
        """Use an earlier run's calibration, keeping the offsets that it came with."""
        offsets = {f"stored_offsets_{name}": stored.arrays[f"offsets_{name}"] for name in END_NAMES}
        self.add({key: summary[key] for key in _CARRIED_OVER if key in summary}, offsets)
        return self.use(stored)

    def finish(self) -> None:
        self.add({"warnings": list(findings.weakened_chains(self.probe.ends, self.arrays))}, {})
        if self.probe.coherent:
            self.add(*findings.drift_findings(self.probe.drift))
        referenced, ends = self.bench.instrument.offset_db is not None, self.probe.ends
        keeps_crosstalk = not any(end.has_shifters or end.routing is Routing.ANY for end in ends)
        self.summary |= {
            "readings": self.rig.readings,
            "integration_seconds": self.rig.integration_s,
            "referenced": referenced,
            "notes": [_UNREFERENCED] * (not referenced)
            + [_CROSSTALK_KEPT] * keeps_crosstalk
            + [_SIGN_ASSUMED] * (not self.probe.coherent),
        }

    def _sweep(
        self, meter: LinkMeter, measured: MeasuredLink, span_hz: float, points: int
    ) -> tuple[dict[str, Any], Arrays]:
        from wsms_hil._wideband import analyze_band

        self.rig.trust_so_far()
        start_hz, stop_hz = self.bench.frequency_hz - span_hz / 2, self.bench.frequency_hz + span_hz / 2
        h_band = meter.sweep(lambda plan: self.rig.read_band(plan, start_hz, stop_hz, points))
        tx, rx = (measured.pointed.weights(end) for end in ENDS)
        frequencies_hz, scene = np.linspace(start_hz, stop_hz, points), measured.pointed.calibrated.scene
        return analyze_band(self.bench, frequencies_hz, h_band, self.warn, (tx, rx), scene)

    def _announce(self, readings: int, seconds: float) -> None:
        duration = f"{seconds:.0f} s" if seconds < 120 else f"{seconds / 60:.0f} minutes"
        self._progress(
            f"The target needs about {readings:,} more readings, which take {duration}", 0, 0, None
        )
