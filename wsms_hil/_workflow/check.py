"""A lab's first five minutes: is every device there, and can this bench be measured?"""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from wsms_hil._bench import Bench
from wsms_hil._outcome import Failure
from wsms_hil._records import Record, Run
from wsms_hil._rig import DevicesFailedError, LiveRig, open_rig
from wsms_hil._rig._checkup import Checkup, Finding
from wsms_hil._rig._ends import side_by_side
from wsms_hil._rig._proofs import prove_read_back, prove_trigger
from wsms_hil._workflow.session import Options

_DEVICE_CHECKS = ("read-back", "trigger")


def check_bench(bench: Bench, options: Options) -> Run:
    """Test the bench. What fails is in the summary: `devices`, `checks`, `error` and `exit_status`."""
    bench.require("devices")
    with Record.create(options.out, "check", bench, options.seed) as record:
        try:
            with open_rig(
                bench, record, progress=options.progress, operator=options.operator, wire_log=options.wire_log
            ) as rig:
                findings = list(_findings(bench, rig))
                side_by_side(rig.ends.pool, [subarray.mute for subarray in rig.ends.subarrays])
        except DevicesFailedError as error:
            return record.finish(_summary(error.found, [], Failure("device", str(error))), {})
        return record.finish(_summary(rig.identities, findings, _failure(findings)), {})


def _findings(bench: Bench, rig: LiveRig) -> Iterator[Finding]:
    yield (read_back := prove_read_back(bench, rig))
    if read_back.status == "failed":
        return
    # The trigger line is not used until it has been proved.
    sequencer, rig.tools.sequencer = rig.tools.sequencer, None
    checkup = Checkup(bench, rig)
    yield (signal := checkup.signal())
    yield (noise := checkup.noise())
    if noise.status == "failed":
        return
    yield (trigger := prove_trigger(bench, rig, sequencer, checkup))
    if trigger.status == "ok":
        rig.tools.sequencer = sequencer
    if signal.status != "failed":
        yield checkup.drift()
        yield checkup.muting()
    if signal.status != "failed" or checkup.saw_one_connection:
        yield checkup.chains()


def _failure(findings: list[Finding]) -> Failure | None:
    failed = [finding for finding in findings if finding.status == "failed"]
    if not failed:
        return None
    cause = "device" if any(finding.name in _DEVICE_CHECKS for finding in failed) else "untrusted"
    return Failure(cause, "\n".join(f"{each.name}: {each.result}. {each.advice}" for each in failed))


def _summary(devices: Any, findings: list[Finding], failure: Failure | None) -> dict[str, Any]:
    summary = {"devices": devices, "checks": [asdict(finding) for finding in findings], "exit_status": 0}
    return (
        summary
        if failure is None
        else summary | {"error": failure.message, "exit_status": failure.exit_status}
    )
