"""The `wsms-hil` command. A verb's module is imported only when it is used, so that help is instant."""

import difflib
from importlib import import_module

import click

from wsms_hil._cli._shell import Shell

_VERBS = {
    "Start here": {
        "demo": ("run", "Calibrate and measure a simulated bench. Needs no file."),
        "init": ("init", "Write a commented bench file to start from."),
        "check": ("check", "Test the bench file, every device and the signal."),
    },
    "On the bench": {
        "run": ("run", "Calibrate, then measure."),
        "calibrate": ("run", "Measure every shifter and chain."),
        "apply": ("run", "Set the beams from a calibration."),
        "measure": ("run", "Set the beams, then measure the link."),
        "track": ("track", "Show the link live, to align the bench by hand."),
        "reference": ("check", "Find instrument.offset from a thru or known horns."),
        "restore": ("check", "Put the instrument's settings back after a killed run."),
    },
    "At the desk": {
        "design": ("design", "Solve the beams, or choose the arrays."),
        "analyze": ("analyze", "Find each path's G and the rate from saved sweeps."),
        "shifter": ("shifter", "Read and plot a shifter's measured states."),
        "simulate": ("simulate", "Serve simulated devices to other programs."),
        "paper": ("paper", "Recompute the paper's figures and claims."),
    },
    "With a stored run": {
        "report": ("records", "Write the HTML report again."),
        "export": ("records", "Write the arrays as .npz, .mat, .csv or Touchstone."),
        "replay": ("run", "Analyse the readings again, with no hardware."),
    },
}
_MODULES = {verb: module for verbs in _VERBS.values() for verb, (module, _) in verbs.items()}


class _Verbs(Shell):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            if ctx.resilient_parsing:
                return None
            hint = "".join(f" Did you mean {v!r}?" for v in difflib.get_close_matches(cmd_name, _MODULES, 1))
            ctx.fail(f"No such command {cmd_name!r}.{hint}")
        members = vars(import_module(f"{__name__}.{_MODULES[cmd_name]}")).values()
        return next(each for each in members if isinstance(each, click.Command) and each.name == cmd_name)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, _MODULES))
        for heading, verbs in _VERBS.items():
            with formatter.section(heading):
                formatter.write_dl([(verb.ljust(width), purpose) for verb, (_, purpose) in verbs.items()])


@click.group(
    "wsms-hil",
    cls=_Verbs,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done; 2 bad input; 3 a device failed; 4 the measurement cannot be trusted; "
    "130 interrupted.",
)
@click.version_option(package_name="wsms-hil")
def main() -> None:
    """Calibrate, steer and measure a terahertz link of widely spaced subarrays."""
