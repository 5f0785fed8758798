"""Input past a limit is refused by name, in a process with 1 GB of memory and 30 s of processor time."""

import json
import os
import subprocess
import sys

import pytest

from wsms_hil._files import limits

pytest.importorskip("resource", reason="needs POSIX limits")

CAPPED = """
import json, resource, sys
from pathlib import Path
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
from wsms_hil._bench import load_bench
from wsms_hil._errors import InputError
from wsms_hil._files.pairs import read_multiport
from wsms_hil._files.shifter import read_shifter

messages = {}
for path in Path(sys.argv[1]).iterdir():
    try:
        if path.suffix == ".yaml":
            load_bench(path, "shifters")
        elif path.suffix == ".tsv":
            read_shifter(path, 1e9)
        else:
            read_multiport(path, (256, 256), "S21")
    except InputError as error:
        messages[path.name] = str(error)
print(json.dumps(messages))
"""


def bench(subarrays="[2, 2]", elements="[4, 4]", chains=1, bits=4):
    end = f"subarrays: {subarrays}, spacing: 0.1 m, elements: {elements}, chains: {chains}"
    end += f", shifter: {{bits: {bits}}}"
    return f"frequency: 300 GHz\nlink: {{distance: 9 m}}\ntx: &end {{{end}}}\nrx: *end\n"


def aliases(template, levels):
    return "a0: &a0 {x: 1}\n" + "".join(
        f"a{n + 1}: &a{n + 1} {template.replace('#', str(n))}\n" for n in range(levels)
    )


def points(count):
    return "# Hz S RI R 50\n" + "".join(f"{n} 1 0\n" for n in range(count))


CASES = {
    "large.yaml": (2**32, "256 KiB"),
    "nested.yaml": (lambda: "a: " + "[" * 100_000, limits.YAML_DEPTH),
    "nested_by_aliases.yaml": (lambda: aliases("[*a#]", 100), limits.YAML_DEPTH),
    "aliases.yaml": (lambda: aliases(f"[{'*a#, ' * 9}]", 12), limits.YAML_VALUES),
    "merges.yaml": (lambda: aliases(f"{{<<: [{'*a#, ' * 9}]}}", 7), limits.YAML_VALUES),
    "long_aliases.yaml": (lambda: f"a: &a {'x' * 100_000}\nb: [{'*a, ' * 1000}]", limits.YAML_VALUES),
    "antennas.yaml": (lambda: bench(elements="[1e9, 1e9]"), limits.ANTENNAS),
    "subarrays.yaml": (lambda: bench(subarrays="[100000, 100000]"), limits.SUBARRAYS),
    "chains.yaml": (lambda: bench(chains=10**9), limits.CHAINS_IN_SUBARRAY),
    "all_chains.yaml": (lambda: bench(subarrays="[16, 16]", chains=16), limits.CHAINS_IN_END),
    "bits.yaml": (lambda: bench(bits=64), limits.BITS),
    "responses.yaml": (lambda: bench(elements="[128, 128]", bits=12), limits.SHIFTER_STATES_IN_END),
    "large.tsv": (2**32, "4 MiB"),
    "states.tsv": (lambda: "code\tphase\n" + "".join(f"{n}\t{n}\n" for n in range(4097)), limits.STATES),
    "columns.tsv": (lambda: "code,phase" + ",x" * 40_000 + "\n" + "1,2\n" * 100_000, limits.TABLE_COLUMNS),
    "cells.tsv": (lambda: "code,phase" + ",x" * 2000 + "\n" + "1,2\n" * 100_000, limits.TABLE_CELLS),
    "large.s2p": (2**32, "64 MiB"),
    "lines.s2p": (lambda: "\n" * (limits.LINES + 1), limits.LINES),
    "line.s2p": (lambda: "1 " * limits.LINE_CHARACTERS, limits.LINE_CHARACTERS),
    "ports.s99999p": (lambda: points(1), limits.SWEEP_PORTS),
    "points.s1p": (lambda: points(limits.SWEEP_POINTS + 1), limits.SWEEP_POINTS),
    "band.s1p": (lambda: points(257), limits.BAND_VALUES),
    "points.csv": (lambda: "freq,re,im\n" + "1,1,1\n" * 500_000, limits.SWEEP_POINTS),
    "channels.csv": (lambda: "BEGIN\nfreq,re,im\n1,1,1\nEND\n" * 10_000, limits.SWEEP_SECTIONS),
    "variables.cti": (
        lambda: "CITIFILE\n" + "".join(f"VAR v{n} MAG 1\n" for n in range(100_000)),
        limits.SWEEP_SECTIONS,
    ),
    "points.cti": (lambda: "CITIFILE A.01.00\nVAR FREQ MAG 999999999999\n", limits.SWEEP_POINTS),
    "segment.cti": (lambda: "CITIFILE\nVAR FREQ MAG 2\nSEG_LIST_BEGIN\nSEG 1 2 1e15\n", limits.SWEEP_POINTS),
}


def test_each_limit_is_refused_with_the_file_and_the_limit(tmp_path):
    for name, (content, _) in CASES.items():
        with (tmp_path / name).open("w", encoding="utf-8") as file:
            if callable(content):
                file.write(content())
            else:
                file.truncate(content)
    (tmp_path / "keys.yaml").write_text("".join(f"K{n}:\n" for n in range(8000)), encoding="utf-8")
    os.mkfifo(tmp_path / "endless.yaml")
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-c", CAPPED, tmp_path]
    output = subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True, timeout=100).stdout
    messages = json.loads(output)
    assert messages["keys.yaml"].endswith("more problems")
    assert "not an ordinary file" in messages["endless.yaml"]
    for name, (_, limit) in CASES.items():
        assert all(part in messages[name] for part in (name, "limit", f" {limit}")), messages[name]
