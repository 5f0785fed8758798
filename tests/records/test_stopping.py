"""However the work stops, the record opens and the run can go on."""

import errno
import itertools
import json
import os
import shlex
import shutil
import signal
import subprocess
import sys

import pytest

from tests.records.made_up import standard
from wsms_hil._errors import InputError
from wsms_hil._records import Record, open_run, read_journal

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")

# A verb that takes readings for ever, and says how many have been stored.
ENDLESS = """
import itertools, os, resource, sys
import click
from wsms_hil._bench import load_bench, packaged_config
from wsms_hil._cli._shell import Shell, json_option, out_option
from wsms_hil._records import Record

@click.command("run")
@out_option
@json_option
def run(out, as_json):
    with Record.create(out, "run", load_bench(packaged_config("standard"))) as record:
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(os.environ["ROOM"]),) * 2)
        for number in itertools.count():
            record.journal.append("reading", {"number": number}, {"value": [1j] * 20})
            if number % 50 == 0:
                record.note("number", number)
                print(number + 1, file=sys.stderr, flush=True)

Shell(commands=[run])()
"""


def start(folder, room_bytes=10**9):
    return subprocess.Popen(
        [sys.executable, "-c", ENDLESS, "run", "--out", str(folder), "--json"],
        env=os.environ | {"ROOM": str(room_bytes)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def resumes_with_all_readings(folder, at_least):
    numbers = [entry.fields["number"] for entry in read_journal(folder)]
    assert numbers == list(range(max(at_least, len(numbers))))
    with Record.resume(folder, "run", standard()) as record:
        record.journal.append("reading", {"number": len(numbers)})
        record.finish({}, {})
    assert len(read_journal(folder)) == len(numbers) + 1
    assert open_run(folder).warnings == []


@posix_only
@pytest.mark.usefixtures("without_reports")
@pytest.mark.parametrize("name", ["SIGKILL", "SIGTERM"])
def test_a_signal_loses_no_reading(tmp_path, name):
    folder = tmp_path / "my run"
    with start(folder) as process:
        stored = [int(process.stderr.readline()) for _ in range(5)][-1]
        process.send_signal(getattr(signal, name))
        output, errors = process.communicate()
    assert not open_run(folder).finished
    if name == "SIGTERM":
        command = json.loads(output)["resume"]
        assert process.returncode == 130
        assert shlex.split(command) == ["wsms-hil", "run", "--out", str(folder), "--json", "--resume"]
        assert command in errors
        assert "Traceback" not in errors
    resumes_with_all_readings(folder, stored)


@posix_only
@pytest.mark.usefixtures("without_reports")
def test_a_full_disk_is_named_and_loses_no_reading(tmp_path):
    with start(tmp_path, room_bytes=40_000) as process:
        _, errors = process.communicate()
    assert process.returncode == 2
    assert "journal.bin: the disk is full" in errors
    assert "--resume" in errors
    assert "the disk is full" in open_run(tmp_path).failure
    assert "the disk filled up" in (tmp_path / "report.html").read_text(encoding="utf-8")
    resumes_with_all_readings(tmp_path, 80)


def whole_run(folder, start=Record.create):
    with start(folder, "run", standard()) as record:
        record.note("simulated", True)
        record.journal.append("reading", {"number": 0})
        return record.finish({"rate": 1.0}, {"alpha": [1j]})


def ends_whole(folder):
    """Finish the folder's run if need be, as a user would."""
    if not (folder / "record.json").exists():
        whole_run(folder)
    elif not open_run(folder).finished:
        whole_run(folder, Record.resume)
    run = open_run(folder)
    return (run.summary["rate"], run.arrays["alpha"][0], run.bench) == (1.0, 1j, standard())


@pytest.mark.usefixtures("without_reports")
def test_the_folder_as_it_stands_around_each_write_can_be_finished(tmp_path, monkeypatch):
    moments, replace = [], os.replace

    def keep_a_copy():
        moments.append(shutil.copytree(tmp_path / "run", tmp_path / f"moment{len(moments)}"))

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", lambda *paths: (keep_a_copy(), replace(*paths), keep_a_copy()))
        whole_run(tmp_path / "run")
    assert len(moments) >= 12
    assert all(map(ends_whole, moments))


@pytest.mark.usefixtures("without_reports")
@pytest.mark.parametrize("writes_that_fit", range(7))
def test_a_disk_that_fills_at_any_write_leaves_a_run_that_can_be_finished(
    tmp_path, monkeypatch, writes_that_fit
):
    writes = itertools.count()

    def sync(_):
        if next(writes) >= writes_that_fit:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", sync)
        with pytest.raises(OSError, match="No space"):
            whole_run(tmp_path)
    with pytest.raises(InputError, match=r"did not finish|no record\.json"):
        open_run(tmp_path).export(tmp_path / "early.npz")
    assert ends_whole(tmp_path)
