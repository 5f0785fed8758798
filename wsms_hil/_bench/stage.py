"""The `stage` of an end's routing: a G-code stage that carries one subarray to every position."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from wsms_hil._bench.boards import Port
from wsms_hil._bench.fields import Count, Duration, Flag, Key, Length, Section, choice, parse_text, refuse
from wsms_hil._files.quantities import LENGTH, parse_quantity, plain_text

if TYPE_CHECKING:
    from wsms_hil._bench.end import End


def _parse_speed(value: object) -> float:
    length, _, per = plain_text(parse_text(value)).partition("/")
    if (seconds := {"s": 1, "min": 60}.get(per.strip().casefold())) is None:
        raise ValueError("needs a unit such as mm/s or mm/min")
    return parse_quantity(length.strip(), LENGTH) / seconds


class StageAxis(Section):
    """One axis, in the controller's machine coordinates."""

    letter: Annotated[str, choice("X", "Y", "Z")] = Field(alias="axis")
    travel_m: tuple[Length, Length] = Field(alias="travel")
    centre_m: Length | None = Field(None, alias="centre")
    reversed: Flag = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.travel_m[0] >= self.travel_m[1]:
            refuse("travel", "must be [lowest, highest], such as [-200 mm, 0 mm]")
        return self

    def coordinates_m(self, count: int, spacing_m: float) -> list[float]:
        """Where each of a row of positions lies, in the order of the array's own axis."""
        centre_m = sum(self.travel_m) / 2 if self.centre_m is None else self.centre_m
        step_m = -spacing_m if self.reversed else spacing_m
        return [centre_m + (index - (count - 1) / 2) * step_m for index in range(count)]


class StageSettings(Section):
    port: Port
    baud: Count = Field(115200, ge=50, le=12_000_000)
    x: StageAxis | None = None
    z: StageAxis | None = None
    speed_m_per_s: Annotated[float, BeforeValidator(_parse_speed)] = Field(0.01, alias="speed", ge=1e-5, le=1)
    backlash_m: Length = Field(0.5e-3, alias="backlash", ge=0, le=0.02)
    settling_s: Duration = Field(0.2, alias="settling", ge=0, le=60)
    timeout_s: Duration = Field(2.0, alias="timeout", gt=0, le=600)
    homing_s: Duration = Field(120.0, alias="homing", gt=0, le=3600)

    def positions_m(self, end: "End") -> list[dict[str, float]]:
        """The machine coordinates of each subarray's position."""
        along: list[list[dict[str, float]]] = [
            [{axis.letter: at} for at in axis.coordinates_m(count, spacing_m)] if axis else [{}] * count
            for axis, count, spacing_m in zip((self.x, self.z), end.subarrays, end.spacing_m, strict=True)
        ]
        return [x | z for x in along[0] for z in along[1]]

    def problems(self, end: "End") -> Iterator[tuple[Key, str]]:
        if self.x and self.z and self.x.letter == self.z.letter:
            yield ("z", "axis"), f"{self.z.letter} already moves along x"
        for key, count, spacing_m in zip("xz", end.subarrays, end.spacing_m, strict=True):
            axis: StageAxis | None = getattr(self, key)
            if axis is None:
                if count > 1:
                    yield (key,), f"is missing, and the array has {count} positions along {key}"
                continue
            coordinates_m = axis.coordinates_m(count, spacing_m)
            # Every position is approached from below, so the run-up counts too.
            low_m, high_m = min(coordinates_m) - self.backlash_m, max(coordinates_m)
            if low_m < axis.travel_m[0] - 1e-9 or high_m > axis.travel_m[1] + 1e-9:
                needed = f"{low_m * 1e3:.6g} mm to {high_m * 1e3:.6g} mm"
                yield (key, "travel"), f"is too short: the positions and the backlash need {needed}"
