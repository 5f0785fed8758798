"""The `tx` and `rx` sections: one end's arrays, its shifters, and how its chains are reached."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    PrivateAttr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from wsms_hil._bench.boards import BoardsSettings
from wsms_hil._bench.fields import (
    Count,
    FilePath,
    Grid,
    Section,
    carrier_hz,
    choice,
    is_off,
    normal_key,
    parse_lengths,
    refuse,
)
from wsms_hil._bench.instrument import SwitchSettings
from wsms_hil._bench.stage import StageSettings
from wsms_hil._errors import InputError
from wsms_hil._files import limits
from wsms_hil._files.quantities import LENGTH, format_quantity, parse_carrier, parse_quantity, quoted
from wsms_hil._files.shifter import ShifterTable, read_shifter

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
_WIDEST_M = 1e3
_FINEST_STEP_M = 1e-6
# A spacing typed to three figures may fall just short of subarrays that abut.
_ROUNDING = 1 - 2e-3

Pair = tuple[float, float]
Routing = Literal["boards", "manual"] | SwitchSettings | StageSettings


class Shifter(Section):
    """What a phase shifter is said to do. The calibration measures what it really does."""

    bits: Annotated[Count, Field(ge=1, le=limits.BITS)] | None = None
    given_direction: Annotated[str, choice("lag", "lead")] | None = Field(None, alias="direction")
    table: FilePath | None = None
    frequency_hz: Annotated[float, BeforeValidator(parse_carrier)] | None = Field(None, alias="frequency")
    _measured: ShifterTable | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _read_table(self, info: ValidationInfo) -> Self:
        if self.table is None and self.bits is None:
            refuse("bits", "is missing; give bits, or the table of a measured shifter")
        if self.table is None and self.frequency_hz is not None:
            refuse("frequency", "says where to read a table, and there is none")
        if self.table is None or (frequency_hz := self.frequency_hz or carrier_hz(info)) is None:
            return self
        try:
            self._measured = read_shifter(self.table, frequency_hz)
        except InputError as error:
            refuse("table", str(error))
        count = len(self._measured.settings)
        if self.bits is not None and 2**self.bits != count:
            refuse("bits", f"means {2**self.bits} states, but the table has {count}; leave it out")
        if count > 2 and self.given_direction not in (None, self.direction):
            refuse("direction", f"the table's phases {self.direction}; leave it out, or change their sign")
        return self

    @property
    def direction(self) -> str:
        return (self.given_direction or "lag") if self._measured is None else self._measured.direction

    @property
    def states(self) -> NDArray[np.complex128]:
        """The complex gain of each code, with unit rms."""
        if self._measured is not None:
            gains = self._measured.states
            return gains / math.sqrt(np.mean(np.abs(gains) ** 2))
        count = 2 ** (self.bits or 0)
        sign = -1 if self.direction == "lag" else 1
        return np.asarray(np.exp(sign * 2j * np.pi * np.arange(count) / count))

    @property
    def settings(self) -> tuple[float, ...] | None:
        """What the table sets for each code, such as a voltage, in rising order."""
        return None if self._measured is None else self._measured.settings

    @property
    def volts(self) -> tuple[float, ...] | None:
        """The control voltage of each code, where the table is known to give voltages."""
        return None if self._measured is None else self._measured.volts


class _Router(Section):
    switch: SwitchSettings | None = None
    stage: StageSettings | None = None


def _parse_routing(value: object, info: ValidationInfo) -> Routing:
    if isinstance(value, Mapping):
        router = _Router.model_validate(value, context=info.context)
        if router.switch is not None and router.stage is None:
            return router.switch
        if router.stage is not None and router.switch is None:
            return router.stage
        raise ValueError("must hold either a switch or a stage")
    if normal_key(value) in ("boards", "manual"):
        return "boards" if normal_key(value) == "boards" else "manual"
    raise ValueError(f"{quoted(value)} is none of boards, manual, {{switch: ...}} or {{stage: ...}}")


def _parse_pair(value: object) -> Pair:
    if isinstance(value, list | tuple) and len(value) != 1:
        along_x, along_z = parse_lengths(value, 2, "[31.6 mm, 31.6 mm]")
    else:
        along_x = along_z = parse_quantity(value[0] if isinstance(value, list | tuple) else value, LENGTH)
    if min(along_x, along_z) < 0 or max(along_x, along_z) > _WIDEST_M:
        raise ValueError(f"must lie between 0 and the limit of {_WIDEST_M:g} m")
    return along_x, along_z


_unless_off = BeforeValidator(lambda value: None if is_off(value) else value)


class End(Section):
    # A field's checks see only the fields above it.
    subarrays: Grid
    elements: Grid
    pitch_m: Pair = Field(None, alias="pitch", validate_default=True)
    spacing_m: Pair = Field(None, alias="spacing", validate_default=True)
    chains: Count = Field(1, ge=1, le=limits.CHAINS_IN_SUBARRAY)
    shifter: Annotated[Shifter | None, _unless_off] = None
    routing: Annotated[Routing, PlainValidator(_parse_routing)] = "boards"
    boards: Annotated[BoardsSettings | None, _unless_off] = None

    @field_validator("subarrays")
    @classmethod
    def _limit_subarrays(cls, subarrays: tuple[int, int]) -> tuple[int, int]:
        if math.prod(subarrays) > limits.SUBARRAYS:
            raise ValueError(f"is above the limit of {limits.SUBARRAYS} subarrays at an end")
        return subarrays

    @field_validator("elements")
    @classmethod
    def _limit_antennas(cls, elements: tuple[int, int], info: ValidationInfo) -> tuple[int, int]:
        if math.prod(elements) * math.prod(info.data.get("subarrays", ())) > limits.ANTENNAS:
            raise ValueError(f"makes more antennas than the limit of {limits.ANTENNAS} at an end")
        return elements

    @field_validator("chains")
    @classmethod
    def _limit_chains(cls, chains: int, info: ValidationInfo) -> int:
        if chains * math.prod(info.data.get("subarrays", ())) > limits.CHAINS_IN_END:
            raise ValueError(f"makes more chains than the limit of {limits.CHAINS_IN_END} at an end")
        return chains

    @field_validator("pitch_m", mode="before")
    @classmethod
    def _resolve_pitch(cls, value: object, info: ValidationInfo) -> Pair:
        if value is None:
            half_wavelength_m = SPEED_OF_LIGHT_M_PER_S / (carrier_hz(info) or math.inf) / 2
            return half_wavelength_m, half_wavelength_m
        pitch_m = _parse_pair(value)
        if any(n > 1 and step == 0 for n, step in zip(info.data.get("elements", ()), pitch_m, strict=False)):
            raise ValueError("must be more than 0")
        return pitch_m

    @field_validator("spacing_m", mode="before")
    @classmethod
    def _keep_apart(cls, value: object, info: ValidationInfo) -> Pair:
        subarrays = info.data.get("subarrays", (1, 1))
        if value is None and subarrays != (1, 1):
            raise ValueError("is missing")
        spacing_m = (0.0, 0.0) if value is None else _parse_pair(value)
        sizes = zip(info.data.get("elements", ()), info.data.get("pitch_m", ()), strict=False)
        # A single element has no stated size, and a stage may move it in steps of any length.
        widths_m = [count * pitch if count > 1 else _FINEST_STEP_M for count, pitch in sizes]
        tight = [
            f"{format_quantity(_round_up(width_m), LENGTH)} along {axis}"
            for axis, count, step_m, width_m in zip("xz", subarrays, spacing_m, widths_m, strict=False)
            if count > 1 and step_m < width_m * _ROUNDING
        ]
        if tight:
            raise ValueError(
                f"the subarrays overlap; the smallest spacing that fits is {' and '.join(tight)}"
            )
        return spacing_m

    @property
    def subarray_count(self) -> int:
        return math.prod(self.subarrays)

    @property
    def element_count(self) -> int:
        """Of one subarray."""
        return math.prod(self.elements)

    @property
    def chain_count(self) -> int:
        """Of the whole end."""
        return self.subarray_count * self.chains

    @property
    def is_horns(self) -> bool:
        return self.element_count == 1 and self.shifter is None

    @property
    def size_m(self) -> Pair:
        """The bounding box of all elements."""
        along_x, along_z = (
            (self.subarrays[axis] - 1) * self.spacing_m[axis] + (self.elements[axis] - 1) * self.pitch_m[axis]
            for axis in (0, 1)
        )
        return along_x, along_z


def _round_up(length_m: float) -> float:
    step_m = math.pow(10, math.floor(math.log10(length_m)) - 2)
    return math.ceil(length_m / step_m - 1e-9) * step_m
