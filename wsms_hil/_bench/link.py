"""The `link` section: the room between the two ends, and the data link's budget."""

import math
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from wsms_hil._bench.fields import (
    Decibels,
    Length,
    Power,
    Section,
    choice,
    closest,
    is_off,
    normal_key,
    parse_lengths,
    refuse_all,
)
from wsms_hil._files import limits
from wsms_hil._files.quantities import ATTENUATION, parse_number, parse_quantity, quoted

MATERIALS = ("concrete", "metal", "glass", "wood", "plasterboard")
LONGEST_M = 100e3
# With no ground the height bears on nothing, but the arrays still need a place.
_HEIGHT_WITHOUT_GROUND_M = 1.0

Vector = tuple[float, float, float]


def _parse_reflection(value: object) -> str | float:
    word = normal_key(value) if isinstance(value, str) else ""
    if word in MATERIALS:
        return word
    if word[:1].isalpha():
        hint = f"; did you mean {guess}?" if (guess := closest(word, (*MATERIALS, "none"))) else ""
        raise ValueError(f"{quoted(value)} is neither a magnitude nor one of {', '.join(MATERIALS)}{hint}")
    magnitude = parse_number(value)
    if not 0 <= magnitude <= 1:
        raise ValueError(f"{quoted(value)} is not a reflection magnitude, which lies between 0 and 1")
    return magnitude


def _parse_ground(value: object) -> str | float | None:
    return None if is_off(value) else _parse_reflection(value) or None


def _parse_gas(value: object) -> float | None:
    if value is None or normal_key(value) == "standard":
        return None
    loss_db_per_m = 0.0 if is_off(value) else parse_quantity(value, ATTENUATION)
    if not 0 <= loss_db_per_m <= 1000:
        raise ValueError("must lie between 0 and the limit of 1000 dB/m")
    return loss_db_per_m


def _parse_point(value: object) -> tuple[float, ...]:
    point_m = parse_lengths(value, 3, "[0.8 m, 1 m, 0.5 m]")
    if max(map(abs, point_m)) > LONGEST_M:
        raise ValueError(f"is beyond the limit of {LONGEST_M:g} m")
    return point_m


def _parse_normal(value: object) -> tuple[float, ...]:
    if not isinstance(value, list | tuple) or len(value) != 3:
        raise ValueError("must be three numbers with decimal points, such as [1, 0, 0]")
    parts = [parse_number(part) for part in value]
    length = math.hypot(*parts)
    if not 0 < length < math.inf:
        raise ValueError("has no direction")
    return tuple(part / length for part in parts)


class ReflectorSettings(Section):
    """A flat wall, given by any point on it and its normal."""

    point_m: Annotated[Vector, BeforeValidator(_parse_point)] = Field(alias="point")
    normal: Annotated[Vector, BeforeValidator(_parse_normal)]
    reflection: Annotated[str | float, BeforeValidator(_parse_reflection)]
    roughness_m: Length = Field(0.0, alias="roughness", ge=0, le=1)

    def side_m(self, position_m: Vector) -> float:
        """The signed distance of a position from the wall."""
        return sum(n * (x - p) for n, x, p in zip(self.normal, position_m, self.point_m, strict=True))


_Height = Annotated[Length, Field(ge=0, le=LONGEST_M)]


class Link(Section):
    distance_m: Length = Field(alias="distance", ge=1e-3, le=LONGEST_M)
    common_height_m: _Height | None = Field(None, alias="height")
    given_tx_height_m: _Height | None = Field(None, alias="tx_height")
    given_rx_height_m: _Height | None = Field(None, alias="rx_height")
    ground: Annotated[str | float | None, BeforeValidator(_parse_ground)] = None
    roughness_m: Length = Field(0.0, alias="roughness", ge=0, le=1)
    polarization: Annotated[str, choice("vertical", "horizontal")] = "vertical"
    gas_db_per_m: Annotated[float | None, BeforeValidator(_parse_gas)] = Field(None, alias="gas")
    paths: Annotated[str, choice("geometry", "scan")] = "geometry"
    power_w: Power = Field(10e-3, alias="power", gt=0, le=1e6)
    noise_w: Power = Field(10 ** (-76.2 / 10 - 3), alias="noise", gt=1e-30, le=1e6)
    element_gain_db: Decibels = Field(0.0, alias="element_gain", ge=-100, le=100)
    chain_loss_db: Decibels = Field(0.0, alias="chain_loss", ge=0, le=100)
    reflectors: tuple[ReflectorSettings, ...] = Field((), max_length=limits.REFLECTORS)

    @property
    def tx_height_m(self) -> float:
        return self._height_m(self.given_tx_height_m, self.given_rx_height_m)

    @property
    def rx_height_m(self) -> float:
        return self._height_m(self.given_rx_height_m, self.given_tx_height_m)

    def _height_m(self, own_m: float | None, other_m: float | None) -> float:
        heights_m = (own_m, self.common_height_m, other_m)
        return next((height for height in heights_m if height is not None), _HEIGHT_WITHOUT_GROUND_M)

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        refuse_all([*self._height_problems(), *self._reflector_problems()])
        return self

    def _height_problems(self) -> list[tuple[tuple[str], str]]:
        own = {"tx_height": self.given_tx_height_m, "rx_height": self.given_rx_height_m}
        missing = [key for key, height in own.items() if height is None and self.common_height_m is None]
        if len(missing) == 1:
            return [((missing[0],), "is missing; give both ends' heights, or one height for both")]
        if self.ground is None:
            return []
        if missing:
            return [(("height",), "is missing, and the ground's reflection depends on it")]
        zero = [key for key, height in (*own.items(), ("height", self.common_height_m)) if height == 0]
        return [((key,), "must be above the ground") for key in zero]

    def _reflector_problems(self) -> list[tuple[tuple[str, int], str]]:
        tx_m, rx_m = (0.0, 0.0, self.tx_height_m), (0.0, self.distance_m, self.rx_height_m)
        return [
            (("reflectors", index), "cuts the line of sight: both ends must stand on one side of it")
            for index, wall in enumerate(self.reflectors)
            if wall.side_m(tx_m) * wall.side_m(rx_m) <= 0
        ]
