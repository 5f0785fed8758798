"""Builds an end's boards and its stage from the bench file. Nothing is opened here."""

from wsms_drivers import Board, DeviceError, Observer, Selector
from wsms_drivers._grbl import GrblStage, Motion
from wsms_drivers._plugins import find_plugin
from wsms_drivers._port import PortSettings
from wsms_drivers.boards import BoardRequest
from wsms_drivers.boards._native import NativeBoard
from wsms_drivers.boards._serials import ANY_SERIAL, Serials
from wsms_drivers.boards._text import TextBoard
from wsms_drivers.boards._text_link import TextLink
from wsms_drivers.boards._tracked import BoardLayout
from wsms_hil._bench.boards import PLUGIN_GROUP, BoardsSettings, refuse_first, state_count
from wsms_hil._bench.end import End
from wsms_hil._bench.stage import StageSettings
from wsms_hil._errors import InputError


def make_boards(end: End, name: str, observer: Observer) -> list[Board]:
    """One board for each subarray, or the one that a stage carries."""
    settings = end.boards
    if settings is None:
        if end.is_horns:
            return []
        raise InputError(f"{name}.boards is missing")
    refuse_first(f"{name}.boards", settings.problems(end))
    layout = BoardLayout(end.chains, end.element_count, state_count(end))
    ports = [
        PortSettings(port, settings.baud, settings.timeout_s, settings.startup_s) for port in settings.ports
    ]
    if settings.driver == "native":
        return [NativeBoard(port, layout, observer, _serials(settings, i)) for i, port in enumerate(ports)]
    if settings.profile is None:
        return [_plugin_board(settings, index, layout, observer) for index in range(len(ports))]
    dialect, settling_s = settings.dialect(end), settings.profile.settling_s
    links = {port.address: TextLink(port, dialect, observer) for port in ports}
    return [
        TextBoard(links[port], dialect, layout, placement, observer, settling_s, _serials(settings, index))
        for index, (port, placement) in enumerate(zip(settings.ports, settings.placements(end), strict=True))
    ]


def make_stage(end: End, name: str, observer: Observer) -> Selector:
    """A selector whose position is the subarray."""
    stage = end.routing
    if not isinstance(stage, StageSettings):
        raise InputError(f"{name}.routing has no stage")
    refuse_first(f"{name}.routing.stage", stage.problems(end))
    travel_m: dict[str, tuple[float, float]] = {a.letter: a.travel_m for a in (stage.x, stage.z) if a}
    motion = Motion(travel_m, stage.speed_m_per_s, stage.backlash_m, stage.settling_s, stage.homing_s)
    return GrblStage(
        PortSettings(stage.port, stage.baud, stage.timeout_s), stage.positions_m(end), motion, observer
    )


def _serials(settings: BoardsSettings, index: int) -> Serials:
    if settings.serials is None:
        return ANY_SERIAL
    return Serials(settings.serials[index], tuple(zip(settings.ports, settings.serials, strict=True)))


def _plugin_board(settings: BoardsSettings, index: int, layout: BoardLayout, observer: Observer) -> Board:
    make = find_plugin(PLUGIN_GROUP, settings.driver)
    request = BoardRequest(
        address=settings.ports[index],
        subarray=index,
        chains=layout.chains,
        elements=layout.elements,
        states=layout.states,
        baud=settings.baud,
        timeout_s=settings.timeout_s,
        options=settings.options or {},
        observer=observer,
    )
    try:
        board: Board = make(request)
    except DeviceError:
        raise
    except Exception as error:
        raise DeviceError(f"{request.address}: the driver {settings.driver!r} failed: {error}") from error
    return board
