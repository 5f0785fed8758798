"""The instrument is its operator's: its settings go on the disk before any is changed, and are put back."""

import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from wsms_drivers import DeviceError, Instrument, Observer
from wsms_hil._bench import Bench
from wsms_hil._devices.instruments import make_instrument
from wsms_hil._errors import InputError
from wsms_hil._records import Record, read_bench, read_notes
from wsms_hil._rig._lock import locked

_SETTINGS = "instrument_settings"
_RESTORED = "instrument_restored"
_NOT_PUT_BACK = "The instrument's settings could not be put back"


@contextmanager
def borrowed(instrument: Instrument, bench: Bench, record: Record) -> Iterator[None]:
    # After a kill the instrument is as we left it, and only the record knows how it was found.
    if not _owes_restoring(record.notes):
        record.note(_SETTINGS, instrument.snapshot())
        record.note(_RESTORED, False)
    try:
        instrument.configure(bench.frequency_hz, bench.instrument.bandwidth_hz)
        yield
    finally:
        _give_back(instrument, record)


def warn_if_left_changed(killed_run: Path, identity: Mapping[str, Any], record: Record) -> None:
    """A run that was killed left its own settings, which this one can only take for the operator's."""
    with suppress(InputError, OSError):
        notes = read_notes(killed_run)
        if killed_run != record.folder and _owes_restoring(notes) and _is_same(notes, identity):
            record.warn(
                f"The run in {killed_run} was killed before it could put the instrument's settings back. "
                f"{_how_to_restore(killed_run)}"
            )


def restore_instrument(folder: Path, bench: Bench | None = None) -> str:
    """Put back the settings that a run found, and return the address. `bench` may give a new one."""
    notes = read_notes(folder)
    if _SETTINGS not in notes:
        raise InputError(f"{folder}: that run changed nothing on an instrument")
    settings = (bench or read_bench(folder)).instrument
    if settings.resource is None:
        raise InputError(f"{folder}: its bench file names no instrument.resource")
    instrument = make_instrument(settings, Observer())
    with locked([instrument.address], folder.absolute()):
        try:
            identity = instrument.open()
            if not _is_same(notes, vars(identity)):
                used = notes["identities"]["instrument"]["description"]
                raise InputError(f"{instrument.address} is {identity.description}, but that run used {used}")
            instrument.restore(notes[_SETTINGS])
        finally:
            instrument.close()
    return instrument.address


def known_by(identity: Mapping[str, Any]) -> str:
    return str(identity["serial"] or identity["description"])


def _give_back(instrument: Instrument, record: Record) -> None:
    try:
        instrument.restore(record.notes[_SETTINGS])
    except DeviceError as error:
        record.warn(f"{_NOT_PUT_BACK}: {error}. {_how_to_restore(record.folder)}")
    else:
        with suppress(OSError):
            record.note(_RESTORED, True)
            if record.resumed:
                record.withdraw_warnings(lambda text: text.startswith(_NOT_PUT_BACK))


def _owes_restoring(notes: Mapping[str, Any]) -> bool:
    return _SETTINGS in notes and notes.get(_RESTORED) is False


def _is_same(notes: Mapping[str, Any], identity: Mapping[str, Any]) -> bool:
    return known_by(notes["identities"]["instrument"]) == known_by(identity)


def _how_to_restore(folder: Path) -> str:
    return f"`wsms-hil restore {shlex.quote(str(folder))}` puts back those that it found."
