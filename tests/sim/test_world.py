"""Readings of the world: their levels, their drift and faults, and sweeps over frequency."""

import numpy as np
import pytest

from tests.benches import BENCHES, bench, both_ends
from wsms_hil.sim import World
from wsms_hil.sim._faults import Fault, FaultSchedule
from wsms_hil.sim._view import view_of

QUIET = {"signal_to_noise": "300 dB", "crosstalk": "none", "leakage": "none"}
LIGHT_M_PER_S = 299_792_458


def db(ratio):
    return 20 * np.log10(np.abs(ratio))


def focused(world, points=1, **options):
    """Read the first chain of each end with its best codes."""
    states = []
    for name in ("tx", "rx"):
        codes = view_of(world, name).best_codes()
        chains = codes.shape[0] * codes.shape[1]
        states += [codes.reshape(1, chains, -1), np.tile(np.arange(chains) == 0, (points, 1))]
    return world.respond(*states, **options)


class Selector:
    def __init__(self, position):
        self.position, self.changes, self.error_m = position, 0, (0.0, 0.0)

    def connection(self):
        return self.position, self.changes, self.error_m


def horn_world(name="horns", **changes):
    world, selectors = World(bench(name, **changes)), (Selector(1), Selector(2))
    world.connect("tx", (), selectors[0])
    world.connect("rx", (), selectors[1])
    return world, selectors


def read(world, *frequencies_hz):
    return world.acquire(np.array(frequencies_hz or [300e9]), 1e3, False)


@pytest.mark.parametrize("held", [None, 0, 1])
def test_a_reading_is_the_sum_over_every_pair_of_elements(held):
    world = World(bench("unlike_ends", simulation={"signal_to_noise": "300 dB"}), seed=3)
    truth, rng, points = world.truth, np.random.default_rng(0), 12
    states, weights = [], []
    for index, end in enumerate((truth.tx, truth.rx)):
        subarrays, chains, elements, count = end.response.shape
        rows = [0] if index == held else rng.integers(5, size=points)
        codes = rng.integers(count, size=(5, subarrays, chains, elements))[rows]
        on = (rng.random((5, subarrays, chains)) < 0.5)[rows]
        fed = np.zeros((len(rows), subarrays, elements), complex)
        for t, s, c, m in np.ndindex(codes.shape):
            passed = 1 if on[t, s, c] else 1e-3
            fed[t, s, m] += (
                passed * end.offsets[s, c] * end.response[s, c, m, codes[t, s, c, m]] / elements**0.5
            )
        states += [codes.reshape(len(rows), -1, elements), on.reshape(len(rows), -1)]
        weights.append(np.broadcast_to(fed, (points, subarrays, elements)))
    channel = sum(path.gain for path in truth.channel.paths)
    expected = np.einsum("trn,rnsm,tsm->t", weights[1], channel, weights[0]) + truth.crosstalk

    np.testing.assert_allclose(world.respond(*states), expected, rtol=1e-9)
    assert world.faults.readings == points


@pytest.mark.parametrize("name", ["one_path", "odd_grid", "receive_horns", "transmit_horns", "horns"])
def test_noise_and_crosstalk_are_relative_to_one_shifters_share(name):
    flawless = {"element_gain": "0 dB", "chain_gain": "0 dB", "leakage": "none"}
    world = World(bench(name, link={"ground": "none"}, simulation=flawless))
    ends = world.bench.tx, world.bench.rx
    share = abs(focused(world, 400).mean() - world.truth.crosstalk) / max(end.element_count for end in ends)
    muted = [
        np.zeros(shape, int)
        for end in ends
        for shape in ((1, end.chain_count, end.element_count), (4000, end.chain_count))
    ]

    off = world.respond(*muted)

    assert db(share / off.std()) == pytest.approx(10, abs=0.5)
    assert db(off.mean() / share) == pytest.approx(-10, abs=0.7)
    assert db(world.respond(*muted, 100).std() / off.std()) == pytest.approx(-10, abs=0.3)


def test_shifters_have_the_standard_errors():
    ends = [World(bench("one_path", **both_ends(subarrays=[4, 4])), seed).truth.tx for seed in range(12)]
    table = np.array([end.table / end.nominal_table for end in ends])
    own = np.array([end.response / end.table for end in ends])
    elements = own.mean(axis=-1, keepdims=True)
    offsets = np.array([end.offsets for end in ends])

    assert np.degrees(np.angle(table).std()) == pytest.approx(5, rel=0.15)
    assert np.ptp(db(table), axis=1) == pytest.approx(1)
    assert np.degrees(np.angle(elements).std()) == pytest.approx(70, rel=0.05)
    assert db(elements).std() == pytest.approx(0.8, rel=0.05)
    assert np.degrees(np.angle(own / elements).std()) == pytest.approx(1, rel=0.05)
    assert db(own / elements).std() == pytest.approx(0.1, rel=0.05)
    assert db(offsets).std() == pytest.approx(1, rel=0.15)
    assert abs(offsets.mean()) < 0.2


@pytest.mark.parametrize(("name", "span_deg"), [("short_range", -260), ("long_range_leading", 520)])
def test_a_shifter_unlike_its_description(name, span_deg):
    table = World(bench(name, simulation={"shifter": {"phase_error": "0 deg"}})).truth.tx.table
    steps_deg = np.degrees(np.angle(table[1:] / table[:-1]))
    assert steps_deg.sum() == pytest.approx(span_deg)
    assert np.abs(steps_deg).max() > 2.5 * np.abs(steps_deg).min()
    assert np.ptp(db(table)) == pytest.approx(3)


def test_exactly_the_named_shifters_are_dead_or_stuck():
    truth = World(bench("bad_shifters"), seed=5).truth
    swing = {"tx": truth.tx.response.std(axis=-1), "rx": truth.rx.response.std(axis=-1)}
    assert (
        sorted((name, *place) for name in swing for place in np.argwhere(swing[name] < 0.3))
        == truth.bad_elements
    )
    sizes = sorted(abs(getattr(truth, name).response[s, c, m, 0]) for name, s, c, m in truth.bad_elements)
    assert sizes[1] < 0.02 < 0.5 < sizes[2]


def test_drift_makes_a_full_turn_but_not_linearly():
    readings = focused(World(bench("drift", simulation=QUIET)), 2001)
    phase_deg = np.degrees(np.unwrap(np.angle(readings / readings[0])))
    assert phase_deg[-1] == pytest.approx(360)
    line = np.polynomial.Polynomial.fit(np.arange(2001), phase_deg, 1)
    assert np.abs(phase_deg - line(np.arange(2001))).max() > 20


def test_chains_drift_by_the_stated_amount_however_the_readings_are_grouped():
    drifting = bench("chain_drift", simulation=QUIET)
    world = World(drifting)
    assert np.concatenate([focused(world, 70), focused(world, 30)]) == pytest.approx(
        focused(World(drifting), 100)
    )
    last = [World(drifting, seed).tx.drift.gains(np.array([2000])) for seed in range(20)]
    assert np.degrees(np.angle(last).std()) == pytest.approx(3, rel=0.2)


def faulty(*faults):
    return World(
        bench(simulation=QUIET), faults=FaultSchedule(Fault(kind, "link", *when) for kind, *when in faults)
    )


def test_a_walker_dims_the_beam_across_sweeps_and_leaves():
    world = faulty(("blockage", 90))
    passed = np.concatenate([focused(world, 100), focused(world, 100)]) / focused(faulty())
    assert np.flatnonzero(np.abs(passed - 1) > 1e-6).tolist() == list(range(90, 130))
    assert db(passed).min() == pytest.approx(-25, abs=0.1)


def test_lost_signal_and_saturation_last_as_long_as_stated():
    passed = focused(faulty(("saturation", 2, 3), ("no_signal", 7)), 10) / focused(faulty())
    assert passed[[0, 1, 5, 6]] == pytest.approx(1)
    assert db(passed[2:5]) == pytest.approx(-12, abs=3)
    assert np.abs(passed[7:]).max() < 1e-9


def test_a_power_sweep_averages_the_noise_down_but_keeps_its_floor():
    world, _ = horn_world(simulation={"crosstalk": "none", "leakage": "none"})
    world.connect("tx", (), Selector(None))
    powers = (
        np.array([world.acquire_power(300e9, 1e3, 0.025) for _ in range(400)]) / world.noise_rms(1e3) ** 2
    )
    assert powers.mean() == pytest.approx(1, abs=0.03)
    assert powers.std() == pytest.approx(25**-0.5, rel=0.1)
    assert world.faults.readings == 400


def test_a_sweep_has_the_true_delays_of_both_paths_and_the_cables():
    world, _ = horn_world(link={"gas": "0 dB/km"}, simulation=QUIET)
    truth, frequencies_hz = world.truth, np.linspace(290e9, 310e9, 41)
    tx_m, rx_m = truth.channel.tx_m[1, 0], truth.channel.rx_m[2, 0]
    cables_s = truth.tx.cable_delay_s[1, 0] + truth.rx.cable_delay_s[2, 0]
    wavenumber = 2 * np.pi * frequencies_hz / LIGHT_M_PER_S
    lengths_m = np.linalg.norm(rx_m - tx_m), np.linalg.norm(rx_m - tx_m * (1, 1, -1))
    air = sum(
        g * np.exp(-1j * wavenumber * d) / (2 * wavenumber * d)
        for g, d in zip((1, -0.45), lengths_m, strict=True)
    )

    ratio = read(world, *frequencies_hz) / air * np.exp(2j * np.pi * (frequencies_hz - 300e9) * cables_s)

    assert ratio == pytest.approx(truth.tx.offsets[1, 0] * truth.rx.offsets[2, 0], rel=0.1)
    assert ratio == pytest.approx(ratio[0], rel=1e-8)
    assert np.ptp(truth.tx.cable_delay_s) * LIGHT_M_PER_S > 0.01


def test_a_sweep_passes_through_the_reading_at_the_carrier():
    world, _ = horn_world("coupling", simulation={"signal_to_noise": "300 dB"})
    assert read(world, 299e9, 300e9, 301e9)[1] == pytest.approx(read(world)[0], rel=1e-9, abs=0)


def test_a_switch_repeats_only_nearly():
    world, (switch, _) = horn_world(simulation=QUIET)
    assert read(world) == pytest.approx(read(world), rel=1e-9, abs=0)
    readings = []
    for switch.changes in range(200):
        readings.append(read(world)[0])
    assert np.degrees(np.angle(readings / np.mean(readings)).std()) == pytest.approx(1, rel=0.15)
    assert db(readings).std() == pytest.approx(0.05, rel=0.15)


def test_a_stages_error_moves_its_horn():
    world, (stage, _) = horn_world(link={"ground": "none"}, simulation=QUIET)
    tx_m, rx_m = world.truth.channel.tx_m[1, 0], world.truth.channel.rx_m[2, 0]
    before = read(world)
    stage.error_m = (1e-3, -2e-3)
    longer_m = np.linalg.norm(rx_m - tx_m - (1e-3, 0, -2e-3)) - np.linalg.norm(rx_m - tx_m)
    assert np.angle(read(world) / before) == pytest.approx(-2 * np.pi * longer_m / world.bench.wavelength_m)


def test_the_files_offset_is_right_unless_the_truth_is_given():
    plain = focused(World(bench()))
    assert db(focused(World(bench(instrument={"offset": "20 dB"}))) / plain) == pytest.approx(-20)
    assert db(focused(World(bench(simulation={"instrument_gain": "7 dB"}))) / plain) == pytest.approx(7)


def test_a_resumed_world_has_the_same_hardware_and_another_phase():
    first, again = (focused(World(bench(simulation=QUIET), 4, resumed=resumed)) for resumed in (False, True))
    assert abs(again / first) == pytest.approx(1)
    assert abs(np.angle(again / first)) > 0.1


@pytest.mark.parametrize("name", sorted(set(BENCHES) - {"large"}))
def test_every_bench_has_a_signal(name):
    world = World(bench(name))
    assert abs(focused(world, 50)).mean() > world.noise_rms(1e3) * 1.5
