"""Turns a bench file's `simulation.faults` into faults of the devices that this bench has."""

from wsms_hil._bench import Bench, StageSettings, SwitchSettings
from wsms_hil._bench.boards import board_count
from wsms_hil._bench.fields import Key, closest
from wsms_hil._bench.simulation import FaultSettings
from wsms_hil._files.quantities import quoted
from wsms_hil.sim import _boards, _drift, _instruments, _stage, _switch
from wsms_hil.sim._faults import Fault

Kinds = dict[str, tuple[str, ...]]


def fault_kinds(bench: Bench) -> Kinds:
    """The kinds of fault that each of the bench's devices can have."""
    kinds: Kinds = {"link": _drift.FAULT_KINDS, "instrument": _instruments.FAULT_KINDS}
    for name, end in (("tx", bench.tx), ("rx", bench.rx)):
        if not end.is_horns or end.boards is not None:
            kinds |= {f"{name}{board}": _boards.FAULT_KINDS for board in range(board_count(end))}
        if isinstance(end.routing, SwitchSettings):
            kinds[f"{name}_switch"] = _switch.FAULT_KINDS
        if isinstance(end.routing, StageSettings):
            kinds[f"{name}_stage"] = _stage.FAULT_KINDS
    return kinds


def planned_faults(bench: Bench) -> list[Fault]:
    """A fault that names no device strikes the first that can have it."""
    kinds = fault_kinds(bench)
    faults, problems = [], list[tuple[Key, str]]()
    for index, fault in enumerate(bench.simulation.faults):
        if fault.device is not None and fault.device not in kinds:
            problems.append((("simulation", "faults", index, "device"), _none_of(fault.device, list(kinds))))
        elif (device := _struck_device(fault, kinds)) is None:
            known = kinds[fault.device] if fault.device else sorted(set().union(*kinds.values()))
            problems.append((("simulation", "faults", index, "kind"), _none_of(fault.kind, list(known))))
        else:
            faults.append(Fault(fault.kind, device, fault.after_readings, fault.readings))
    bench.report(problems)
    return faults


def _struck_device(fault: FaultSettings, kinds: Kinds) -> str | None:
    devices = kinds if fault.device is None else [fault.device]
    return next((device for device in devices if fault.kind in kinds[device]), None)


def _none_of(word: str, known: list[str]) -> str:
    guess = closest(word, known)
    return f"{quoted(word)} is none of {', '.join(known)}" + (f"; did you mean {guess}?" if guess else "")
