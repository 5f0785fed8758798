"""The plots that a page can have, in order. Each is left out where the run lacks its data."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from matplotlib.figure import Figure

from wsms_hil._report import facts
from wsms_hil._report.plots import band, beams, canvas, channel, maps, rates, series, states
from wsms_hil._report.subject import Subject


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    caption: str
    svgs: list[str]
    rows: list[facts.Row]
    problem: str | None = None


@dataclass(frozen=True)
class _Topic:
    anchor: str
    title: str
    caption: str = ""
    plot: Callable[[Subject], Iterable[Figure]] = lambda _: ()
    table: Callable[[Subject], Iterable[facts.Row]] = lambda _: ()
    needs_link: bool = True
    """False for a plot that is settled once the beams have been chosen."""


_TOPICS = (
    _Topic("track", "While tracking", "The link at each update.", series.track),
    _Topic(
        "rate",
        "Where the rate went",
        "Ideal is the closed form on the model channel with perfect shifters. Measured comes from H_eff.",
        rates.waterfall,
    ),
    _Topic(
        "offsets",
        "Offsets",
        "One tile for each subarray, with x to the right and z up; indices run up each column, from the "
        "bottom left. Offsets of any size are corrected. A cross marks a dead or stuck shifter.",
        maps.offsets,
    ),
    _Topic(
        "states",
        "State table",
        "What each setting does to phase and gain. The beams are chosen from the measured states.",
        states.table,
        needs_link=False,
    ),
    _Topic(
        "beams",
        "Beam patterns",
        "Worked out from the analog weights, for isotropic elements, and averaged over the "
        "subarrays. 0 dB is a perfect beam. Each chain should peak on its own path.",
        beams.patterns,
        needs_link=False,
    ),
    _Topic(
        "paths",
        "G of each path",
        "From each transmit subarray (columns) to each receive subarray (rows), with the offsets and the "
        "path's gain taken out. The residual is measured less predicted, without the phases of whole "
        "rows and columns, which the slightest tilt or shift turns. A pattern in it is an error of "
        "spacing, distance or roll.",
        channel.path_matrices,
    ),
    _Topic("directions", "Paths", table=facts.paths),
    _Topic("geometry", "What the line of sight says of the geometry", table=facts.geometry),
    _Topic(
        "modes",
        "Singular values",
        "The gain of each stream that the channel offers. Even values give the most rate.",
        channel.singular_values,
    ),
    _Topic(
        "band",
        "Across the band",
        "Paths are told apart by their delays, once each pair's cable delay is taken out.",
        band.sweeps,
    ),
    _Topic(
        "drift",
        "Drift",
        "The phase of a reference state, read again and again. It has been taken out of the results.",
        series.drift,
    ),
    _Topic("truth", "Against the simulator's truth", table=facts.truth),
)


Plots = dict[str, list[str] | Exception]
"""Each topic's pictures, or why it has none."""


def draw_before_link(subject: Subject) -> Plots:
    with canvas.style():
        return {topic.anchor: _draw(topic, subject) for topic in _TOPICS if not topic.needs_link}


def draw_rest(subject: Subject, drawn: Plots) -> Plots:
    with canvas.style():
        return drawn | {topic.anchor: _draw(topic, subject) for topic in _TOPICS if topic.anchor not in drawn}


def _draw(topic: _Topic, subject: Subject) -> list[str] | Exception:
    try:
        figures = enumerate(topic.plot(subject))
        return [canvas.inline_svg(figure, f"{topic.anchor}-{number}") for number, figure in figures]
    except Exception as error:
        return error


def sections_of(subject: Subject, plots: Plots) -> list[Section]:
    sections = [_section(topic, subject, plots[topic.anchor]) for topic in _TOPICS]
    return [section for section in sections if section.svgs or section.rows or section.problem]


def _section(topic: _Topic, subject: Subject, svgs: list[str] | Exception) -> Section:
    try:
        if isinstance(svgs, Exception):
            raise svgs
        caption = topic.caption if svgs else ""
        return Section(topic.anchor, topic.title, caption, svgs, list(topic.table(subject)))
    except Exception as error:
        # One plot's trouble must not hide the verdict and the other plots.
        return Section(topic.anchor, topic.title, "", [], [], f"{type(error).__name__}: {error}")
