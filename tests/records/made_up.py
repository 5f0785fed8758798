"""Runs with made-up results, whose right answers a test knows."""

import numpy as np

from wsms_hil._bench import load_bench, packaged_config
from wsms_hil._records import Record
from wsms_hil._scene import scene_of
from wsms_hil.core import closed_form, geometry_report, pair_channel


def standard(**changes):
    bench = load_bench(packaged_config("standard"))
    return bench.with_changes(changes) if changes else bench


def noise(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def stored(folder, arrays, summary=None, *, kind="run", bench=None, simulated=False):
    with Record.create(folder, kind, bench or standard(), seed=7) as record:
        record.note("simulated", simulated)
        return record.finish(summary or {}, arrays)


def link_results(bench):
    """Return the summary and the arrays of a good run on `bench`."""
    rng = np.random.default_rng(0)
    scene = scene_of(bench)
    ideal = closed_form(scene, bench.tx.chains, bench.rx.chains, bench.link.power_w, bench.link.noise_w)
    gain = pair_channel(scene).gain
    alpha = gain[:, 0, 0]
    predicted = gain / alpha[:, None, None]
    arrays = {name: getattr(ideal, name) for name in ("P_A", "P_D", "C_A", "C_D", "singular_values")} | {
        "H_eff": noise(rng, bench.rx.chain_count, bench.tx.chain_count),
        "alpha": alpha,
        "G_predicted": predicted,
        "G": predicted * (1 + 0.02 * noise(rng, *gain.shape)),
        "drift_reading": np.arange(60) * 24,
        "drift_deg": np.cumsum(rng.normal(0.3, 0.5, 60)),
    }
    for name, end in (("tx", bench.tx), ("rx", bench.rx)):
        chains = (end.subarray_count, end.chains)
        arrays[f"offsets_{name}"] = np.exp(0.1 * noise(rng, *chains) + 7j * rng.random(chains))
        if end.shifter is not None:
            shape, states = (*chains, end.element_count), end.shifter.states
            arrays[f"gains_{name}"] = np.exp(0.09 * rng.normal(size=shape) + 1.2j * rng.normal(size=shape))
            arrays[f"nominal_table_{name}"] = states
            arrays[f"table_{name}"] = states * (1 + 0.06 * noise(rng, len(states)))
            arrays[f"codes_{name}"] = rng.integers(len(states), size=shape, dtype=np.uint16)
    summary = {
        "spectral_efficiency": {"ideal": 30.0, "quantized": 29.5, "measured": 29.0},
        "losses": [
            {"cause": "the shifters' states", "rate": 0.5},
            {"cause": "uneven chains", "rate": 0.7},
            {"cause": "geometry", "rate": -0.2},
        ],
        "readings": 1440,
        "seconds": 3.2,
        "integration_seconds": 1.44,
        "phase_uncertainty_deg": 1.4,
        "target_deg": 1.5,
        "held_out_ratio": 1.1,
        "signal_to_noise_db": 10.2,
        "bad_elements": [],
        "referenced": True,
        "geometry": geometry_report(scene, arrays["G"][0]),
    }
    return summary, arrays


def band_results():
    """Return sweeps of 4 x 4 pairs with unequal cables, and a second path of half the size 1 ns later."""
    rng = np.random.default_rng(1)
    frequencies_hz = np.linspace(290e9, 310e9, 201)
    spin = -2j * np.pi * frequencies_hz[:, None, None]
    channel = np.exp(spin * rng.uniform(0, 4e-9, (4, 4))) * (1 + 0.5 * np.exp(spin * 1e-9))
    return {
        "band_frequency_hz": frequencies_hz,
        "H_band": 1e-3 * (channel + 0.04 * noise(rng, *channel.shape)),
        "band_rate": 20 + np.cos(spin.imag.ravel() * 1e-9),
        "band_G": np.exp(0.02 * noise(rng, 201, 2, 4, 4)),
        "delays_s": np.array([6.7e-9, 7.7e-9]),
    }


def track_results():
    seconds = np.arange(40) / 4
    return {
        "track_seconds": seconds,
        "track_rate": 25 + np.tanh(seconds / 3),
        "track_singular_values": 1e-3 * 0.8 ** np.outer(1 + np.exp(-seconds), np.arange(4)),
        "track_drift_deg": 3 * np.sin(seconds),
    }
