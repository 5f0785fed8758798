"""Every simulated bench that the tests and benchmarks use, each as its changes from the standard one."""

from functools import cache
from pathlib import Path

from wsms_hil._bench import load_bench, packaged_config

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def both_ends(**keys):
    return {"tx": keys, "rx": keys}


def _unlike(span, **keys):
    return {"simulation": {"shifter": {"range": span, "unevenness": 0.5, "ripple": "3 dB", **keys}}}


_MEASURED_SHIFTER = {"table": str(DATA / "ps_analog_5g8"), "frequency": "5.798 GHz"}
_ONE_PATH = {"link": {"ground": "none"}, **both_ends(chains=1)}
_METAL_TABLE = {"link": {"height": "0.3 m", "ground": 0.8}}
_HORNS = {"elements": [1, 1], "chains": 1, "shifter": None}
_WALL = {"point": ["0.6 m", "1 m", "0 m"], "normal": [-1, 0, 0], "reflection": 0.5}
_PATTERNS = {"element_pattern": 1, "pattern_error": "5 deg"}
_COUPLING = {"coupling": "-20 dB"}
_CHAIN_DRIFT = {"chain_drift": "3 deg"}
_SWITCHED = both_ends(routing={"switch": {"resource": "TCPIP::switch.invalid::5025::SOCKET"}})
_PROFILE = {"identify": "*IDN?", "set_all": "SET {chain} {codes}", "get_all": "GET {chain}", "ok": "OK"}
_TRAVEL = ["-200 mm", "0 mm"]
_STAGE = {"port": "COM9", "x": {"axis": "X", "travel": _TRAVEL}, "z": {"axis": "Z", "travel": _TRAVEL}}

BENCHES = {
    "standard": {},
    "short_range": _unlike("260 deg"),
    "long_range": _unlike("520 deg"),
    "leading": {"simulation": {"shifter": {"reversed": True}}},
    "short_range_leading": _unlike("260 deg", reversed=True),
    "long_range_leading": _unlike("520 deg", reversed=True),
    "metal_table": _METAL_TABLE,
    "drift": {"simulation": {"drift": "360 deg"}},
    "scan_higher": {"link": {"paths": "scan", "height": "0.33 m"}, "simulation": {"height": "0.55 m"}},
    "scan_lower": {"link": {"paths": "scan", "height": "0.77 m"}, "simulation": {"height": "0.55 m"}},
    "scan_wall": {"link": {"paths": "scan", "ground": "none"}, "simulation": {"reflectors": [_WALL]}},
    "scan_wall_and_ground": {
        "link": {"paths": "scan"},
        "simulation": {"reflectors": [_WALL]},
        **both_ends(chains=3),
    },
    "bad_shifters": {"simulation": {"dead_shifters": 2, "stuck_shifters": 1}},
    "spectrum_one_path": {"instrument": {"model": "fsw"}, **_ONE_PATH},
    "spectrum_two_paths": {"instrument": {"model": "fsw"}},
    "one_path": _ONE_PATH,
    "patterns": {"simulation": _PATTERNS},
    "coupling": {"simulation": _COUPLING},
    "chain_drift": {"simulation": _CHAIN_DRIFT},
    "switched": _SWITCHED,
    "realistic": {"simulation": {**_PATTERNS, **_COUPLING, **_CHAIN_DRIFT, "drift": "60 deg"}},
    "unlike_states": {"simulation": {"state_phase": "10 deg", "state_gain": "0.5 dB"}},
    "text_boards": both_ends(boards={"driver": "text", "profile": {**_PROFILE, "enable": "EN {chain} {on}"}}),
    "cannot_mute": both_ends(boards={"driver": "text", "profile": _PROFILE}),
    "staged_horns": both_ends(**_HORNS, routing={"stage": _STAGE}),
    "staged_subarray": {"rx": {"routing": {"stage": _STAGE}}},
    "manual": both_ends(routing="manual"),
    "receive_horns": {"rx": {**_HORNS, "routing": "manual"}},
    "transmit_horns": {"tx": {**_HORNS, "routing": "manual"}},
    "horns": both_ends(**_HORNS, routing="manual"),
    "unlike_ends": {
        "tx": {"shifter": {"bits": 2}},
        "rx": {"subarrays": [2, 1], "elements": [8, 4], "shifter": {"bits": 6, "direction": "lead"}},
    },
    "odd_grid": {"frequency": "140 GHz", **both_ends(subarrays=[3, 1], elements=[3, 5], spacing="37.8 mm")},
    "one_bit": both_ends(shifter={"bits": 1}),
    "large": {
        "link": {"distance": "3 m", "height": "0.8 m"},
        **both_ends(subarrays=[4, 4], elements=[8, 8], spacing="27.4 mm"),
    },
}

# These need the `shared` fixture.
BENCHES_ON_OUTSIDE_DATA = {
    "metal_table_measured_shifter": {
        **_METAL_TABLE,
        **both_ends(shifter={"bits": None, "direction": None, **_MEASURED_SHIFTER}),
        "simulation": {"shifter": _MEASURED_SHIFTER},
    },
    "real_input": {
        "link": {"height": "0.3 m", "ground": "concrete", "polarization": "horizontal", "gas": "0 dB/km"},
        **both_ends(shifter={"bits": None, "direction": None, **_MEASURED_SHIFTER}),
        "simulation": {
            "shifter": _MEASURED_SHIFTER,
            "element_offsets": str(DATA / "array32_qca_60g" / "hardware_phaseoffset.mat"),
            "channel": str(DATA / "raytraced" / "bench_2m.npz"),
        },
    },
}


@cache
def _named(name):
    return load_bench(packaged_config("standard")).with_changes((BENCHES | BENCHES_ON_OUTSIDE_DATA)[name])


def bench(name="standard", **changes):
    """A bench of the tables above, with further changes in the keys of a bench file."""
    return _named(name).with_changes(changes) if changes else _named(name)
