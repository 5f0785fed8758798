"""The `simulation` section: how the simulated bench departs from what the rest of the file says."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator, Field

from wsms_hil._bench.fields import (
    Angle,
    Count,
    Decibels,
    Duration,
    FilePath,
    Flag,
    Frequency,
    Key,
    Length,
    Number,
    Section,
    Text,
    is_off,
    normal_key,
    parse_text,
)
from wsms_hil._bench.link import ReflectorSettings

if TYPE_CHECKING:
    from wsms_hil._bench import Bench

Level = Annotated[Decibels | None, BeforeValidator(lambda value: None if is_off(value) else value)]
Word = Annotated[Text, BeforeValidator(lambda value: normal_key(parse_text(value)))]

_TABLE_FIXES = {"range_rad", "unevenness", "phase_error_rad", "ripple_db"}
_CHANNEL_FIXES = {"height_m", "distance_m", "spacing_scale", "roll_rad", "reflectors"}


class TrueShifter(Section):
    """How the table of states differs from its description."""

    table: FilePath | None = None
    frequency_hz: Frequency | None = Field(None, alias="frequency", gt=0)
    range_rad: Angle | None = Field(None, alias="range", gt=0)
    unevenness: Number = Field(0.0, ge=0, lt=1)
    reversed: Flag = False
    phase_error_rad: Angle = Field(math.radians(5), alias="phase_error", ge=0)
    ripple_db: Decibels = Field(1.0, alias="ripple", ge=0)


class FaultSettings(Section):
    """One fault. The simulator knows the kinds, and checks them when it starts."""

    kind: Word
    device: Word | None = None
    after_readings: Count = Field(0, alias="after", ge=0)
    readings: Count = Field(0, ge=0)


class SimulationSettings(Section):
    """With no keys, the impairments of the standard bench. Spreads are rms."""

    signal_to_noise_db: Decibels = Field(10.0, alias="signal_to_noise")
    crosstalk_db: Level = Field(-10.0, alias="crosstalk")
    leakage_db: Level = Field(-60.0, alias="leakage")
    headroom_db: Level = Field(None, alias="headroom")
    instrument_gain_db: Decibels | None = Field(None, alias="instrument_gain")
    trigger: Flag = True
    usb_latency_s: Duration = Field(2e-3, alias="usb_latency", ge=0, le=1)

    shifter: TrueShifter = Field(default_factory=lambda: TrueShifter.model_validate({}))
    element_phase_rad: Angle = Field(math.radians(70), alias="element_phase", ge=0)
    element_gain_db: Decibels = Field(0.8, alias="element_gain", ge=0)
    element_offsets: FilePath | None = None
    state_phase_rad: Angle = Field(math.radians(1), alias="state_phase", ge=0)
    state_gain_db: Decibels = Field(0.1, alias="state_gain", ge=0)
    chain_gain_db: Decibels = Field(1.0, alias="chain_gain", ge=0)
    cable_spread_m: Length = Field(0.1, alias="cable_spread", ge=0)
    dead_shifters: Count = Field(0, ge=0)
    stuck_shifters: Count = Field(0, ge=0)

    position_error_m: Length = Field(2e-3, alias="position_error", ge=0)
    angle_error_rad: Angle = Field(math.radians(0.3), alias="angle_error", ge=0)
    height_m: Length | None = Field(None, alias="height", gt=0)
    distance_m: Length | None = Field(None, alias="distance", gt=0)
    spacing_scale: Number = Field(1.0, gt=0)
    roll_rad: Angle = Field(0.0, alias="roll")
    reflectors: tuple[ReflectorSettings, ...] = Field((), max_length=16)
    channel: FilePath | None = None

    element_pattern: Number = Field(0.0, ge=0, le=100)
    pattern_error_rad: Angle = Field(0.0, alias="pattern_error", ge=0)
    coupling_db: Level = Field(None, alias="coupling")

    drift_rad: Angle = Field(0.0, alias="drift")
    chain_drift_rad: Angle = Field(0.0, alias="chain_drift", ge=0)
    drift_readings: Count = Field(2000, gt=0)
    crosstalk_drifts: Flag = True
    switch_phase_rad: Angle = Field(math.radians(1), alias="switch_phase", ge=0)
    switch_gain_db: Decibels = Field(0.05, alias="switch_gain", ge=0)

    faults: tuple[FaultSettings, ...] = Field((), max_length=1000)

    def problems(self, bench: "Bench") -> Iterator[tuple[Key, str]]:
        """What cannot be, each with its key."""
        for key, level_db in (("leakage", self.leakage_db), ("coupling", self.coupling_db)):
            if level_db is not None and level_db >= 0:
                yield (key,), "must be below 0 dB"
        link = bench.link
        tx_m = (0.0, 0.0, self.height_m or link.tx_height_m)
        rx_m = (0.0, self.distance_m or link.distance_m, self.height_m or link.rx_height_m)
        for index, wall in enumerate(self.reflectors):
            if wall.side_m(tx_m) * wall.side_m(rx_m) <= 0:
                yield ("reflectors", index), "must have both ends on one side of it"
        if self.height_m and link.ground and 2 * self.height_m <= max(bench.tx.size_m[1], bench.rx.size_m[1]):
            yield ("height",), "puts elements below the ground"
        if self.shifter.table is not None:
            yield from _overruled(self.shifter, _TABLE_FIXES, "table", "shifter")
        if self.channel is not None:
            yield from _overruled(self, _CHANNEL_FIXES, "channel")


def _overruled(section: Section, names: set[str], file_key: str, *above: str) -> Iterator[tuple[Key, str]]:
    for name in sorted(names & section.model_fields_set):
        key = type(section).model_fields[name].alias or name
        yield (*above, key), f"cannot be used with {file_key}, whose file gives the truth"
