"""What a kind of instrument and a kind of routing cannot measure between them."""

from wsms_calibration.link_design import mixes
from wsms_calibration.plan import Routing
from wsms_calibration.probe import Probe
from wsms_hil._errors import InputError

# The fit solves at once for all the shifters that are coded together.
_MOST_SHIFTERS_TOGETHER = 2048


def refuse_what_cannot_be_calibrated(probe: Probe) -> None:
    for end in probe.ends:
        shifters = {Routing.ALL: end.chain_count, Routing.ANY: end.chains}.get(end.routing, 1) * end.elements
        if shifters > _MOST_SHIFTERS_TOGETHER:
            raise InputError(
                f"{end.name} has {shifters} shifters that can only be measured together, and the limit is "
                f"{_MOST_SHIFTERS_TOGETHER}. Use smaller subarrays, or boards that can mute a chain."
            )
        if not probe.coherent and len(end.nominal) == 2:
            raise InputError(
                f"{end.name} has shifters of two states, whose phases cannot be told from their negatives "
                "by powers alone. Use a network analyser."
            )


def check_phases_can_be_measured(probe: Probe) -> list[str]:
    """Raise if the link's phases are out of reach, and return a warning for an end whose own are."""
    if probe.coherent:
        return []
    apart = [end.name for end in probe.ends if end.chain_count > 1 and not mixes(end, coherent=False)]
    if len(apart) == len(probe.ends):
        raise InputError(
            "A spectrum analyser gives the phase between chains only when they have shifters and are on "
            "together, and neither end allows that. Use a network analyser."
        )
    return [
        f"Powers cannot give the phases between the {name} chains, which are on one at a time. The rate "
        f"holds, but offsets_{name} and that end's digital stage lack those phases: do not load them."
        for name in apart
    ]
