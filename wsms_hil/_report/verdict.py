"""Whether a run is good, and what to do next."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from wsms_hil._report.subject import Subject, counted, rms

Level = Literal["good", "caution", "bad", "plain"]

_GOOD_SHARE = 0.9
_POOR_SHARE = 0.7
_TOO_GOOD_SHARE = 1.1
_GOOD_RANGE = f"{_GOOD_SHARE:.0%} to {_TOO_GOOD_SHARE:.0%}"
_TARGET_MARGIN = 1.2
_HELD_OUT_LIMIT = 2.0
_G_LIMIT_DEG = 10.0
_CONDITION_LIMIT = 2.0
_SQUINT_LIMIT = 0.05
_SHIFTERS_NAMED = 8

_WORDS = {"good": "Good", "caution": "Usable, with care", "bad": "Poor"}
_RESUME = "Give the same command again, with `--resume` and this folder as `--out`. Every reading is kept."
_STOPS = {
    "device": (
        "a device failed",
        ["Check that device's power and cable. `wsms-hil check` tests them all.", _RESUME],
    ),
    "untrusted": (
        "the measurement cannot be trusted",
        [
            "Mend the cause given above. `wsms-hil check` tests the signal, the noise and each chain.",
            _RESUME,
        ],
    ),
    "interrupted": ("the run was interrupted", [_RESUME]),
    "disk": ("the disk filled up", ["Free some space.", _RESUME]),
    "input": ("something given to the run is wrong", ["Mend the cause given above, and run again."]),
    "program": ("wsms-hil has a fault", ["Report it, with this folder. Every reading is kept."]),
    "other": ("the run stopped", [_RESUME]),
}
_ONWARDS = {
    "calibrate": "Measure the link: `wsms-hil measure BENCH --calibration RUN`.",
    "shifter": "Use these states in a bench file: `shifter: {table: PATH}`.",
}


@dataclass(frozen=True)
class Check:
    level: Level
    topic: str
    finding: str
    action: str | None = None
    """What to do about it. Commands stand between backquotes."""


@dataclass(frozen=True)
class Verdict:
    level: Level
    headline: str
    detail: str
    actions: list[str]
    checks: list[Check]


def judge(subject: Subject) -> Verdict:
    if subject.manifest.state != "finished":
        return _stopped(subject)
    tests = (_rate, _phases, _model, _shifters, _paths, _geometry, _squint, _warnings)
    checks = [check for test in tests for check in test(subject)]
    doubts = sorted((check for check in checks if check.level != "good"), key=lambda c: c.level != "bad")
    if not checks:
        return Verdict("plain", f"Done: {_result(subject)}", "", list(_onwards(subject)), [])
    level = doubts[0].level if doubts else "good"
    topics = ", ".join(check.topic.lower() for check in doubts)
    detail = f"Look at: {topics}." if doubts else "Every check passed."
    actions = [check.action for check in doubts if check.action] or list(_onwards(subject))
    return Verdict(level, f"{_WORDS[level]}: {_result(subject)}", detail, actions, checks)


def _stopped(subject: Subject) -> Verdict:
    failure = subject.manifest.failure
    why, actions = (
        "the run has not finished",
        [f"If it is no longer running: {_RESUME[0].lower()}{_RESUME[1:]}"],
    )
    detail = "It is still running, or it was killed."
    if failure is not None:
        why, actions = _STOPS.get(failure.cause, _STOPS["other"])
        detail = "" if failure.cause == "interrupted" else failure.message
    if not subject.manifest.resumable:
        actions = ["Run it again." if action.endswith(_RESUME[1:]) else action for action in actions]
    if subject.manifest.left_instrument_changed:
        actions = [*actions, "The instrument's settings were not put back. `wsms-hil restore RUN` does that."]
    return Verdict("bad", f"No result: {why}", detail, actions, [])


def _result(subject: Subject) -> str:
    link = "the simulated link" if subject.simulated else "the link"
    if (measured := subject.rate("measured")) is not None:
        return f"{link} delivers {measured:.1f} bit/s/Hz" + " (unreferenced)" * subject.unreferenced
    if (uncertainty_deg := subject.number("phase_uncertainty_deg")) is not None:
        return f"the {'simulated ' * subject.simulated}shifters are calibrated to {uncertainty_deg:.1f}°"
    if (span_deg := subject.number("span_deg")) is not None:
        return f"the shifter covers {span_deg:.0f}°"
    if (ideal := subject.rate("ideal")) is not None:
        return f"the model gives {ideal:.1f} bit/s/Hz"
    return f"{subject.manifest.kind} has ended, and its findings are at the foot of this page"


def _onwards(subject: Subject) -> Iterator[str]:
    if subject.manifest.kind in _ONWARDS:
        yield _ONWARDS[subject.manifest.kind]
    elif subject.arrays:
        yield "Take the arrays away: `wsms-hil export RUN link.mat`, or .npz, .csv or Touchstone."
    if subject.simulated:
        yield "For a real bench, `wsms-hil init` writes a file to fill in, and `wsms-hil check` tests it."


def _rate(subject: Subject) -> Iterator[Check]:
    measured, expected = subject.rate("measured"), subject.rate("quantized") or subject.rate("ideal")
    if measured is None:
        return
    if subject.unreferenced:
        yield Check(
            "caution",
            "Absolute level",
            "Unreferenced: the rate takes the instrument's readings as they are, with the gain of its cables "
            "and extenders in them. Phases, G and ratios of singular values do not depend on it.",
            "Set `instrument.offset` before you quote the rate. `wsms-hil reference` measures it.",
        )
    elif expected:
        share = measured / expected
        finding = f"{share:.1%} of the {expected:.1f} bit/s/Hz expected; {_GOOD_RANGE} is good."
        if share > _TOO_GOOD_SHARE:
            action = (
                "The rate is more than the model allows. Check `instrument.offset` and `link.element_gain`."
            )
            yield Check("caution", "Rate", finding, action)
        elif share < _GOOD_SHARE:
            yield Check("caution" if share >= _POOR_SHARE else "bad", "Rate", finding, _about_losses(subject))
        else:
            yield Check("good", "Rate", finding)


def _about_losses(subject: Subject) -> str:
    advice = "Check the alignment, the distance in the file, and `instrument.offset`."
    if not (losses := subject.value("losses")):
        return advice
    largest = max(losses, key=lambda loss: loss["rate"] or 0)
    return f"The largest loss is {largest['rate']:.1f} bit/s/Hz: {largest['cause']}. {advice}"


def _phases(subject: Subject) -> Iterator[Check]:
    uncertainty_deg, target_deg = subject.number("phase_uncertainty_deg"), subject.number("target_deg")
    if uncertainty_deg is not None and target_deg is not None:
        yield Check(
            "good" if uncertainty_deg <= _TARGET_MARGIN * target_deg else "caution",
            "Shifter phases",
            f"Known to {uncertainty_deg:.2f}° rms; the target is {target_deg:.3g}°.",
            "The calibration fell short of its target. Its warnings say why.",
        )


def _model(subject: Subject) -> Iterator[Check]:
    if (ratio := subject.number("held_out_ratio")) is not None:
        yield Check(
            "good" if ratio <= _HELD_OUT_LIMIT else "caution",
            "Fit",
            f"Readings held out of the fit miss it by {ratio:.2f} times the noise; "
            f"up to {_HELD_OUT_LIMIT:g} is good.",
            "The fit leaves more than noise. Look for loose cables, movement and stray reflections.",
        )


def _shifters(subject: Subject) -> Iterator[Check]:
    bad = subject.value("bad_elements")
    if bad:
        names = [f"{end} subarray {s} chain {c} element {e}" for end, s, c, e in bad[:_SHIFTERS_NAMED]]
        rest = f"; and {len(bad) - len(names)} more" if len(bad) > len(names) else ""
        action = f"Check the wiring of the {counted(len(bad), 'shifter')} crossed on the map."
        yield Check("caution", "Bad shifters", f"Dead or stuck: {'; '.join(names)}{rest}.", action)
    elif bad is not None:
        yield Check("good", "Bad shifters", "None is dead or stuck.")


def _paths(subject: Subject) -> Iterator[Check]:
    errors = map(subject.g_error_deg, range(len(subject.measured_paths)))
    errors_deg = [rms(error) for error in errors if error is not None and min(error.shape) > 1]
    if errors_deg:
        listed = ", ".join(f"{error:.1f}°" for error in errors_deg)
        yield Check(
            "good" if max(errors_deg) <= _G_LIMIT_DEG else "caution",
            "Path matrices",
            f"Against its prediction, G has a residual of {listed} rms; up to {_G_LIMIT_DEG:g}° is good.",
            "The bench is not as its file says. "
            "Check the spacing, distance and height, and the order of the ports.",
        )


def _geometry(subject: Subject) -> Iterator[Check]:
    if (condition := subject.number("geometry", "condition_number")) is not None:
        yield Check(
            "good" if condition <= _CONDITION_LIMIT else "caution",
            "Spacing",
            f"The line of sight has a condition number of {condition:.2f}; "
            f"1 is orthogonal, and up to {_CONDITION_LIMIT:g} is good.",
            subject.value("geometry", "advice"),
        )


def _squint(subject: Subject) -> Iterator[Check]:
    if (share := subject.number("squint", "share_lost")) is not None:
        gigahertz = subject.value("squint", "bandwidth_hz") / 1e9
        yield Check(
            "good" if share <= _SQUINT_LIMIT else "caution",
            "Beam squint",
            f"By the model it costs {share:z.1%} of the rate over {gigahertz:g} GHz; "
            f"up to {_SQUINT_LIMIT:.0%} is good.",
            "Phase shifters squint over this band. Use smaller subarrays, or true time delays.",
        )


def _warnings(subject: Subject) -> Iterator[Check]:
    if count := len(subject.manifest.warnings):
        yield Check(
            "caution", "Warnings", f"The run gave {counted(count, 'warning')}.", "Read the warnings below."
        )
