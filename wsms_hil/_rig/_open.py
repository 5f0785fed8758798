"""Taking the bench for a run, and leaving it safe however the run ends."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from wsms_calibration.errors import UntrustedError
from wsms_drivers import DeviceError, Instrument, Observer
from wsms_hil._bench import Bench
from wsms_hil._devices.instruments import make_instrument
from wsms_hil._errors import InputError
from wsms_hil._progress import Progress, no_progress
from wsms_hil._records import Record, read_bench, read_journal, read_notes
from wsms_hil._rig._borrow import borrowed, known_by, warn_if_left_changed
from wsms_hil._rig._devices import Devices, Operator
from wsms_hil._rig._diary import Diary, Setup
from wsms_hil._rig._ends import Ends, side_by_side
from wsms_hil._rig._lock import locked
from wsms_hil._rig._pace import Pace
from wsms_hil._rig._recovery import DisturbedError
from wsms_hil._rig._rig import LiveRig, ReplayRig
from wsms_hil._rig._sequencer import SweepSequencer
from wsms_hil._rig._session import Tools
from wsms_hil._rig._stepper import Stepper
from wsms_hil._rig._subarray import Subarray
from wsms_hil._rig._watch import Watch
from wsms_hil._rig._wire_log import WireLog

_LONGEST_SWEEP_S = 2.0
_SHORTEST_SWEEP_ROWS = 32
_ROWS_WORTH_LOSING = 104
_NOT_MUTED = "could not be muted, and may still be on."


@contextmanager
def open_rig(
    bench: Bench,
    record: Record,
    *,
    progress: Progress = no_progress,
    operator: Operator | None = None,
    wire_log: bool = False,
    instrument: bool = True,
) -> Iterator[LiveRig]:
    """Lock and open the bench's devices. Leave this block before finishing the record."""
    with ExitStack() as held:
        observer = held.enter_context(_observing(record, wire_log))
        devices = Devices(bench, observer, operator, measures=instrument)
        abandoned = held.enter_context(locked([d.address for d in devices.by_name.values()], record.folder))
        held.callback(devices.close)
        identities = devices.open()
        _note_identities(identities, record)
        if record.resumed:
            record.withdraw_warnings(lambda text: text.endswith(_NOT_MUTED))
        ends = devices.ends()
        record.note("routing", {end.name: end.routing.value for end in (ends.tx, ends.rx)})
        diary = Diary(record.journal.entries(), record.journal)
        measuring = None
        if (analyser := devices.instrument) is not None:
            if analyser.address in abandoned:
                warn_if_left_changed(abandoned[analyser.address], identities["instrument"], record)
            held.enter_context(borrowed(analyser, bench, record))
            measuring = analyser, _tools(bench, ends, analyser, diary, progress, record)
        rig = LiveRig(bench, diary, identities, ends, measuring)
        try:
            yield rig
        except BaseException as error:
            with suppress(OSError):
                diary.flush()
            if ends.was_driven or not isinstance(error, InputError):
                side_by_side(ends.pool, [partial(_mute, subarray, record) for subarray in ends.subarrays])
            if isinstance(error, UntrustedError) and not isinstance(error, DisturbedError):
                # Resuming from the readings that failed a check would only fail it again.
                with suppress(OSError):
                    diary.rewind(rig.plans_trusted)
            raise


@contextmanager
def open_instrument(bench: Bench, record: Record, *, wire_log: bool = False) -> Iterator[Instrument]:
    """Borrow the instrument alone, for readings that do not go through the arrays."""
    with _observing(record, wire_log) as observer:
        instrument = make_instrument(bench.instrument, observer)
        with locked([instrument.address], record.folder), closing(instrument):
            _note_identities(
                {"instrument": {"address": instrument.address} | vars(instrument.open())}, record
            )
            with borrowed(instrument, bench, record):
                yield instrument


def replay_rig(folder: str | os.PathLike[str]) -> ReplayRig:
    """Return the bench as a finished run recorded it."""
    path = Path(folder)
    return ReplayRig(path, read_bench(path), Diary(read_journal(path), None), read_notes(path))


@contextmanager
def _observing(record: Record, wire_log: bool) -> Iterator[Observer]:
    if not wire_log:
        yield Observer(record.warn)
        return
    with closing(WireLog(record.folder)) as log:
        yield Observer(record.warn, log)


def _note_identities(found: Mapping[str, Mapping[str, Any]], record: Record) -> None:
    simulated = any("simulated" in entry["description"].lower() for entry in found.values())
    if record.notes.get("simulated", simulated) != simulated:
        raise InputError(f"{record.folder}: simulated and real readings cannot be mixed in one run")
    changes = [
        f"{name} at {found[name]['address']} is {known_by(found[name])}, and was {known_by(before)}"
        for name, before in record.notes.get("identities", {}).items()
        if name in found and _is_another(name, before, found)
    ]
    if changes:
        raise InputError(
            f"{record.folder}: cannot be resumed on other devices: {'; '.join(changes)}. "
            "If the ports were swapped or renumbered, mend their order in the bench file."
        )
    serials = Counter(entry["serial"] for entry in found.values() if entry["serial"])
    for serial in (serial for serial, count in serials.items() if count > 1):
        record.warn(f"Several devices have the serial number {serial}, so swapped ports cannot be caught.")
    record.note("identities", found)
    record.note("simulated", simulated)


def _is_another(name: str, before: Mapping[str, Any], found: Mapping[str, Mapping[str, Any]]) -> bool:
    """A description may hold an uptime, so it shows another device only where it is a neighbour's now."""
    if before["serial"] or found[name]["serial"]:
        return bool(before["serial"] != found[name]["serial"])
    descriptions = [entry["description"] for entry in found.values()]
    return before["description"] != found[name]["description"] and before["description"] in descriptions


def _tools(
    bench: Bench, ends: Ends, instrument: Instrument, diary: Diary, progress: Progress, record: Record
) -> Tools:
    sequencer = _sequencer(bench, ends, instrument, record)
    # The methods plan by this, so a resumed run keeps to what its first part said.
    sequenced = diary.setup.sequenced if diary.setup else sequencer is not None
    setup = Setup(
        instrument.coherent, sequenced, (sequencer.point_s if sequencer else instrument.integration_s)
    )
    diary.note_setup(setup)
    watch = Watch()
    stepper = Stepper(
        ends,
        lambda: np.array([instrument.read()], dtype=np.complex128),
        instrument.integration_s,
        watch.differ,
    )
    return Tools(ends, stepper, sequencer, watch, diary, Pace(setup, progress), record.warn)


def _sequencer(bench: Bench, ends: Ends, instrument: Instrument, record: Record) -> SweepSequencer | None:
    if not (instrument.can_sequence and ends.subarrays):
        return None
    if unable := [subarray.name for subarray in ends.subarrays if subarray.board.sequencer is None]:
        if not record.notes["simulated"]:
            record.warn(f"The trigger line is not used: {', '.join(unable)} cannot play a sequence.")
        return None
    # A fault or a kill costs a whole sweep, so one is kept to about a tenth of a run.
    shifters = sum(end.chain_count * end.element_count for end in (bench.tx, bench.rx))
    longest = max(int(_LONGEST_SWEEP_S / instrument.integration_s), _SHORTEST_SWEEP_ROWS)
    most_rows = min(max(2 * shifters // 5, _ROWS_WORTH_LOSING), longest)
    return SweepSequencer(ends, instrument, bench.instrument.dwell_s, most_rows)


def _mute(subarray: Subarray, record: Record) -> None:
    try:
        subarray.mute()
    except DeviceError:
        record.warn(f"The chains of {subarray} {_NOT_MUTED}")
