"""From sweeps of every pair of chains to each path's G, the offsets and the rate.

The gauge: offsets are fitted on the line of sight against the G that the geometry predicts. At each end
they have an rms of 1 and no phase on the first subarray, and alpha carries the rest, cables and all.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wsms_hil._bench import Bench
from wsms_hil._errors import InputError
from wsms_hil._files.quantities import FREQUENCY, format_quantity
from wsms_hil._scene import scene_of
from wsms_hil._wideband.band import Band, Complexes, Reals
from wsms_hil._wideband.beams import Beams, squint_cost
from wsms_hil._wideband.echoes import FEWEST_POINTS
from wsms_hil._wideband.survey import Sighting, Survey, Warn
from wsms_hil.core import Scene, aimed_paths, closed_form, fit_offsets, geometry_report, kronecker_channel

Summary = dict[str, Any]
Arrays = dict[str, NDArray[Any]]

_UNLIKE_THE_FILE_DEG = 20.0
_NOISY_DEG = 5.0


def analyze_band(
    bench: Bench,
    frequencies_hz: Reals,
    h_band: Complexes,
    warn: Warn,
    beams: tuple[Complexes, Complexes] | None = None,
    scene: Scene | None = None,
) -> tuple[Summary, Arrays]:
    """Analyse `h_band`: rising frequencies x rx chains x tx chains, with the instrument's offset applied.

    `beams` are the (tx, rx) weights that were set, offsets included; without them perfect beams are
    supposed. `scene` stands in for the file's geometry where a scan has found a better one.
    """
    check_covers(frequencies_hz, bench.frequency_hz)
    scene = scene or scene_of(bench)
    band = Band(frequencies_hz, bench.frequency_hz)
    weights = Beams.aimed(bench, scene) if beams is None else Beams(*beams)
    survey = Survey(band, h_band, scene, weights, _path_names(bench, scene), warn)
    sightings = survey.sightings()
    predicted = kronecker_channel(scene).G
    offsets = _offsets(survey, bench, scene, predicted, are_in_beams=beams is not None)
    arrays: Arrays = {"band_frequency_hz": frequencies_hz, "H_band": h_band}
    arrays |= {"offsets_rx": offsets[0], "offsets_tx": offsets[1]}
    arrays |= _path_arrays(band, survey, sightings, predicted, offsets)
    rates, rate_arrays = _rates(bench, scene, band, survey, weights)
    arrays |= rate_arrays
    summary: Summary = {
        "spectral_efficiency": rates,
        "singular_values": arrays["singular_values"].tolist(),
        "referenced": bench.instrument.offset_db is not None,
        "band": _band_summary(band, survey, frequencies_hz, arrays["band_rate"]),
        "paths": _path_summaries(band, survey, sightings, arrays, warn),
    }
    if 0 not in survey.merged.values():
        summary["geometry"] = _geometry(scene, arrays["G"][0], warn)
    if max(bench.tx.element_count, bench.rx.element_count) > 1:
        summary["squint"] = squint_cost(scene, weights, arrays["H_eff"], bench.link)
    return summary, arrays


def check_covers(frequencies_hz: Reals, carrier_hz: float) -> None:
    if not frequencies_hz[0] * (1 - 1e-6) <= carrier_hz <= frequencies_hz[-1] * (1 + 1e-6):
        low, high, carrier = (format_quantity(f, FREQUENCY) for f in (*frequencies_hz[[0, -1]], carrier_hz))
        raise InputError(
            f"the sweeps cover {low} to {high}, which leaves out the bench's frequency, {carrier}"
        )


def _path_names(bench: Bench, scene: Scene) -> list[str]:
    ground = ["the ground's bounce"] * (bench.link.ground is not None)
    others = (f"reflector {index}" for index in range(scene.path_count))
    return ["the line of sight", *ground, *others][: scene.path_count]


def _through_beams(survey: Survey, sighting: Sighting) -> Complexes:
    """A path's gains with the beams' taken out. An unknown path has no direction, so it keeps them."""
    if sighting.index is None:
        return sighting.path.gains
    return np.asarray(sighting.path.gains / survey.beam_gains[(*sighting.chains, sighting.index)])


def _offsets(
    survey: Survey, bench: Bench, scene: Scene, predicted: Complexes, are_in_beams: bool
) -> tuple[Complexes, Complexes]:
    """Rx and tx, each subarrays x chains.

    A chain aimed elsewhere may have a null on the line of sight. Unless a calibration has already put its
    offset into the beams, that is fitted on the chain's own path.
    """
    direct = survey.sighting(0, survey.best_chains(0))
    ends = []
    for side, end in enumerate((bench.rx, bench.tx)):
        offsets = []
        for chain, path in enumerate(aimed_paths(scene, end.chains).tolist()):
            rx_chain, tx_chain = survey.best_chains(path)
            own = survey.sighting(path, (rx_chain, chain) if side else (chain, tx_chain))
            sighting = direct if are_in_beams or own is None else own
            assert sighting is not None
            fitted = fit_offsets(_through_beams(survey, sighting), predicted[sighting.index])[side]
            offsets.append(fitted * np.exp(-1j * np.angle(fitted[0])) / _rms(fitted))
        ends.append(np.stack(offsets, axis=1))
    return ends[0], ends[1]


def _path_arrays(
    band: Band,
    survey: Survey,
    sightings: list[Sighting],
    predicted: Complexes,
    offsets: tuple[Complexes, Complexes],
) -> Arrays:
    alphas, matrices, expected, across = [], [], [], []
    for sighting in sightings:
        rx, tx = (end[:, chain] for end, chain in zip(offsets, sighting.chains, strict=True))
        matrix = _through_beams(survey, sighting) / np.outer(rx, tx)
        # An unknown path has no prediction, so its phase is counted from the first pair.
        known = sighting.index is not None
        expected.append(predicted[sighting.index] if known else np.full(matrix.shape, np.nan + 0j))
        phase_rad = np.angle(np.vdot(expected[-1], matrix) if known else matrix[0, 0])
        alphas.append(_rms(matrix) * np.exp(1j * phase_rad))
        matrices.append(matrix / alphas[-1])
        in_the_air = sighting.path.delays - sighting.cables
        detuning = band.positions[:, None, None] - band.carrier
        across.append(matrices[-1] * np.exp(-2j * np.pi * detuning * (in_the_air - in_the_air.mean())))
    arrays: Arrays = {
        "G": np.array(matrices),
        "G_predicted": np.array(expected),
        "alpha": np.array(alphas),
        "band_G": np.stack(across, axis=1),
    }
    # Chains have cables of their own, so delays compare only where one chain sees both paths.
    lags = [each.lag for each in sightings if each.lag is not None]
    if band.points > 1 and len(lags) == len(sightings):
        arrays["delays_s"] = (sightings[0].path.delays.mean() + np.array(lags)) / band.span_hz
    if band.points >= FEWEST_POINTS:
        arrays["G_uncertainty_deg"] = np.degrees([each.path.uncertainty_rad for each in sightings])
    return arrays


def _rates(bench: Bench, scene: Scene, band: Band, survey: Survey, beams: Beams) -> tuple[Summary, Arrays]:
    cleaned = survey.channel(np.append(band.positions, band.carrier))
    *across, stage = beams.digital_stages(cleaned, bench.link)
    ideal = closed_form(scene, bench.tx.chains, bench.rx.chains, bench.link.power_w, bench.link.noise_w)
    return {"ideal": ideal.rate, "measured": stage.rate}, {
        "H_eff": cleaned[-1],
        "P_D": stage.P_D,
        "C_D": stage.C_D,
        "singular_values": stage.singular_values,
        "band_rate": np.array([each.rate for each in across]),
    }


def _band_summary(band: Band, survey: Survey, frequencies_hz: Reals, rates: Reals) -> Summary:
    pairs = [pair for row in survey.pairs(survey.best_chains(0)) for pair in row]
    ratio = float(np.median([_rms(pair.model(band.positions)) ** 2 / pair.noise_power for pair in pairs]))
    return {
        "start_hz": float(frequencies_hz[0]),
        "stop_hz": float(frequencies_hz[-1]),
        "points": band.points,
        "mean_rate": float(rates.mean()),
        "lowest_rate": float(rates.min()),
        "delay_period_s": band.seconds(band.period) if band.points > 1 else None,
        "signal_to_noise_db": 10 * math.log10(ratio) if band.points >= FEWEST_POINTS else None,
    }


def _path_summaries(
    band: Band, survey: Survey, sightings: list[Sighting], arrays: Arrays, warn: Warn
) -> list[Summary]:
    summaries = []
    for row, sighting in enumerate(sightings):
        index, expected = sighting.index, survey.expected_delays
        errors_deg = np.degrees(np.angle(arrays["G"][row] * arrays["G_predicted"][row].conj()))
        noise_deg = _rms(arrays["G_uncertainty_deg"][row]) if "G_uncertainty_deg" in arrays else None
        if noise_deg is not None and noise_deg > _NOISY_DEG:
            warn(
                f"Noise leaves G of {sighting.name} uncertain by {noise_deg:.0f} deg. Sweep more points, "
                "or with a narrower bandwidth."
            )
        summaries.append(
            {
                "name": sighting.name,
                "gain_db": 20 * math.log10(abs(arrays["alpha"][row])),
                "delay_s": band.seconds(sighting.path.delays.mean()) if band.points > 1 else None,
                "excess_delay_s": None if sighting.lag is None else band.seconds(sighting.lag),
                "predicted_excess_delay_s": (
                    None if index is None else band.seconds(np.mean(expected[index] - expected[0]))
                ),
                "g_uncertainty_deg": noise_deg,
                "g_from_prediction_deg": None if index is None else _rms(errors_deg),
            }
        )
    return summaries


def _geometry(scene: Scene, line_of_sight: Complexes, warn: Warn) -> Summary:
    report = geometry_report(scene, line_of_sight)
    if report["residual_deg"] > _UNLIKE_THE_FILE_DEG:
        warn(
            f"The line of sight's G is {report['residual_deg']:.0f} deg rms from what the file predicts. "
            "Check the spacing and the distance, and that both ends count subarrays up z, then along x."
        )
    return report


def _rms(values: NDArray[Any]) -> float:
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))
