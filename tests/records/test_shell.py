import json
import subprocess
import sys

import click
import numpy as np
import pytest
from click.testing import CliRunner

from tests.records.made_up import standard
from wsms_calibration.errors import TooSlowError, UntrustedError
from wsms_drivers import DeviceError
from wsms_hil._cli import main
from wsms_hil._cli._progress import show_progress
from wsms_hil._cli._shell import Shell, emit, json_option
from wsms_hil._errors import InputError
from wsms_hil._records import Record


def invoke(work, *arguments, charset="utf-8"):
    verb = click.command("run")(json_option(work))
    return CliRunner(charset=charset).invoke(Shell(commands=[verb]), ["run", *arguments])


@pytest.mark.parametrize(
    ("error", "status", "words"),
    [
        (InputError("bad key"), 2, "bad key"),
        (TooSlowError("three days"), 2, "three days"),
        (PermissionError(13, "Permission denied", "runs"), 2, "runs: Permission denied"),
        (click.BadParameter("not a length"), 2, "not a length"),
        (DeviceError("COM7 is absent"), 3, "COM7 is absent"),
        (UntrustedError("no signal"), 4, "no signal"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (click.Abort(), 130, "interrupted"),
    ],
)
def test_each_ending_has_its_status_and_its_message(error, status, words):
    def work(as_json):
        raise error

    plain, scripted = invoke(work), invoke(work, "--json")
    assert (plain.exit_code, plain.stdout) == (status, "")
    assert words in plain.stderr
    assert scripted.exit_code == json.loads(scripted.stdout)["exit_status"] == status
    assert words in json.loads(scripted.stdout)["error"]


def test_a_fault_in_the_program_is_not_passed_off_as_the_users():
    assert isinstance(invoke(lambda as_json: 1 / 0).exception, ZeroDivisionError)


@pytest.mark.parametrize(("kind", "offered"), [("run", True), ("analyze", False)])
def test_the_resume_command_names_the_dated_folder(tmp_path, monkeypatch, kind, offered):
    monkeypatch.chdir(tmp_path)

    def work(as_json):
        with Record.create(None, kind, standard()):
            raise DeviceError("COM7 has gone")

    errors = invoke(work).stderr
    (folder,) = (tmp_path / "runs").iterdir()
    assert (f"wsms-hil run --out {folder} --resume" in errors) == offered
    assert str(folder / "report.html") in errors


def test_json_is_strict_and_alone_on_standard_output():
    def work(as_json):
        with show_progress() as progress:
            for done in range(1000):
                progress("Shifters", done, 1000, 75.0)
        emit({"rate": np.float64("inf"), "codes": np.arange(2), "warnings": ["weak"]}, as_json, print)

    result = invoke(work, "--json")
    assert json.loads(result.stdout) == {"rate": None, "codes": [0, 1], "warnings": ["weak"]}
    assert result.stderr == "Shifters: 0 of 1000, 1 min 15 s left\n"


def test_text_stays_text_on_a_windows_console():
    text = "[red]λ[/red] :smile:"
    result = invoke(
        lambda as_json: emit({"warnings": ["\x1b[2J λ"]}, as_json, lambda console: console.print(text)),
        charset="cp1252",
    )
    assert result.stdout == "[red]\\u03bb[/red] :smile:\n"
    assert result.stderr == "Warning: \\x1b[2J \\u03bb\n"


def test_a_mistyped_verb_gets_a_suggestion():
    result = CliRunner().invoke(main, ["calibarte"])
    assert result.exit_code == 2
    assert "Did you mean 'calibrate'?" in result.stderr


def test_every_verb_has_help_that_loads_nothing_heavy():
    script = """
import sys
from wsms_hil._cli import main
for verb in [[], *([name] for name in main.list_commands(None))]:
    assert main([*verb, "--help"], standalone_mode=False) == 0
    heavy = {"numpy", "scipy", "matplotlib", "h5py", "pyvisa", "pydantic"} & set(sys.modules)
    assert not heavy, (verb, heavy)
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert result.stdout.count("Usage:") == 1 + len(main.list_commands(None))
