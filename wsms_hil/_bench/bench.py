"""The whole bench file."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Literal, get_args

from pydantic import BeforeValidator, Field, PrivateAttr, ValidationInfo, field_validator

from wsms_hil._bench.document import Document
from wsms_hil._bench.end import SPEED_OF_LIGHT_M_PER_S, End
from wsms_hil._bench.fields import Angle, Count, Duration, Flag, Key, Section, Source, Text, refuse
from wsms_hil._bench.instrument import InstrumentSettings, SwitchSettings
from wsms_hil._bench.link import Link
from wsms_hil._bench.simulation import SimulationSettings
from wsms_hil._files import limits
from wsms_hil._files.quantities import DEGREE_RAD, LENGTH, format_quantity, parse_carrier
from wsms_hil._files.text import read_text

FORMAT_VERSION = 1

Need = Literal["arrays", "shifters", "boards", "devices"]


class Calibration(Section):
    target_rad: Angle = Field(1.5 * DEGREE_RAD, alias="target")
    time_limit_s: Duration = Field(1800.0, alias="time_limit", gt=0)
    per_shifter: Flag = False

    @field_validator("target_rad")
    @classmethod
    def _check_target(cls, target_rad: float) -> float:
        if not 1e-6 <= target_rad / DEGREE_RAD <= 90:
            raise ValueError("must be more than 0 and at most 90 deg")
        return target_rad


class Bench(Section):
    """A checked bench file, in SI units and radians. Make one with `load_bench`."""

    version: Count = FORMAT_VERSION
    name: Text = ""
    frequency_hz: Annotated[float, BeforeValidator(parse_carrier)] = Field(alias="frequency")
    link: Link
    given_tx: End | None = Field(None, alias="tx")
    given_rx: End | None = Field(None, alias="rx")
    instrument: InstrumentSettings = Field({}, validate_default=True)
    calibration: Calibration = Field({}, validate_default=True)
    simulation: SimulationSettings = Field({}, validate_default=True)

    _document: Document = PrivateAttr()
    _text: str = PrivateAttr()
    _source: Source = PrivateAttr()

    @field_validator("version")
    @classmethod
    def _check_version(cls, version: int) -> int:
        if version != FORMAT_VERSION:
            raise ValueError(
                f"this release reads version {FORMAT_VERSION}; a later one needs a newer wsms-hil"
            )
        return version

    @field_validator("given_tx", "given_rx")
    @classmethod
    def _check_fit(cls, end: End | None, info: ValidationInfo) -> End | None:
        link: Link | None = info.data.get("link")
        if end is None or link is None:
            return end
        key = "spacing" if end.subarray_count > 1 else "elements"
        if max(end.size_m) > link.distance_m:
            size = format_quantity(max(end.size_m), LENGTH)
            refuse(key, f"makes the array {size} across, more than the link's distance; check the units")
        height_m = link.tx_height_m if info.field_name == "given_tx" else link.rx_height_m
        if link.ground is not None and end.size_m[1] / 2 >= height_m:
            least = format_quantity(end.size_m[1] / 2, LENGTH)
            refuse(key, f"puts elements below the ground; the link's height must be more than {least}")
        return end

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_M_PER_S / self.frequency_hz

    @property
    def has_arrays(self) -> bool:
        return self.given_tx is not None and self.given_rx is not None

    @property
    def tx(self) -> End:
        return self._present(self.given_tx)

    @property
    def rx(self) -> End:
        return self._present(self.given_rx)

    def _present(self, end: End | None) -> End:
        if end is None:
            self.require("arrays")
        assert end is not None
        return end

    @property
    def text(self) -> str:
        return self._text

    @property
    def path(self) -> Path:
        return self._document.path

    @property
    def referenced_files(self) -> dict[str, Path]:
        """The files and folders that the text names, by the names that it gives them."""
        return dict(self._source.named)

    def require(self, *needs: Need) -> None:
        """Raises InputError, with file, line and key, for all that a command needs and the file lacks.

        Each need includes those before it: "arrays", "shifters", "boards", and "devices", which
        adds the instrument.
        """
        ladder = get_args(Need)
        if needs:
            self.report(self._shortcomings(ladder[: max(map(ladder.index, needs)) + 1]))

    def report(self, problems: Iterable[tuple[Key, str]]) -> None:
        """Raises InputError with the file and line of each (key, problem). Returns if there are none."""
        self._document.report(problems)

    def _shortcomings(self, needs: tuple[Need, ...]) -> Iterator[tuple[Key, str]]:
        for name, end in (("tx", self.given_tx), ("rx", self.given_rx)):
            if end is None:
                yield (name,), "is missing, and this command needs the arrays at both ends"
                continue
            if "shifters" in needs:
                yield from _below((name,), _shifter_shortcomings(end))
            if "boards" in needs:
                yield from _below((name,), _device_shortcomings(end))
        if "devices" in needs and self.instrument.resource is None:
            yield ("instrument", "resource"), "is missing; give the VISA address, or use --simulate"
        if self.has_arrays and "shifters" in needs:
            yield from _below(("simulation",), self.simulation.problems(self))

    def with_changes(self, changes: Mapping[str, object]) -> "Bench":
        """A bench with some keys changed, as in `{"link": {"distance": "3 m"}}`. None removes a key."""
        bench = _validate(self._document.merged(changes), self._source.folder, self._source.copies)
        source = bench._source
        bench._document = bench._document.with_absolute_paths(source)
        bench._text = bench._document.dump()
        source.named = {str(path): path for path in source.named.values()}
        return bench

    def __eq__(self, other: object) -> bool:
        """Benches are equal when they describe the same thing, however and wherever it was written."""
        return isinstance(other, Bench) and self.__dict__ == other.__dict__

    def __hash__(self) -> int:
        return hash((self.frequency_hz, self.link))


def _below(prefix: Key, problems: Iterable[tuple[Key, str]]) -> Iterator[tuple[Key, str]]:
    return (((*prefix, *key), text) for key, text in problems)


def _shifter_shortcomings(end: End) -> Iterator[tuple[Key, str]]:
    if end.shifter is None:
        if not end.is_horns:
            yield ("shifter",), "is missing; give one such as {bits: 4, direction: lag}"
    elif end.chain_count * end.element_count * len(end.shifter.states) > limits.SHIFTER_STATES_IN_END:
        yield ("shifter",), f"shifters times states is above the limit of {limits.SHIFTER_STATES_IN_END}"


def _device_shortcomings(end: End) -> Iterator[tuple[Key, str]]:
    if end.boards is not None:
        yield from _below(("boards",), end.boards.problems(end))
    elif not end.is_horns:
        yield ("boards",), "is missing; give the boards' ports, or use --simulate"
    elif end.routing == "boards" and end.chain_count > 1:
        yield ("routing",), "horns have no boards to choose among them; use manual, a switch or a stage"
    if not isinstance(end.routing, str):
        kind = "switch" if isinstance(end.routing, SwitchSettings) else "stage"
        yield from _below(("routing", kind), end.routing.problems(end))


def _validate(document: Document, folder: Path, copies: Mapping[str, Path]) -> Bench:
    source = Source(folder, copies)
    # A wrong frequency is reported below, with the rest.
    with suppress(ValueError):
        source.frequency_hz = parse_carrier(document.root.get(document.root.key_like("frequency") or ""))
    bench = document.validate(Bench, source)
    bench._document, bench._source = document, source
    return bench


def parse_bench(
    text: str, path: str | os.PathLike[str] = "bench.yaml", *, copies: Mapping[str, Path] | None = None
) -> Bench:
    """The bench in a text that belongs at `path`. `copies` redirects named files, as in a run's record."""
    document = Document.parse(text, Path(path), Bench)
    bench = _validate(document, Path(path).absolute().parent, copies or {})
    bench._text = text
    return bench


def load_bench(path: str | os.PathLike[str], needs: Need | Iterable[Need] = ()) -> Bench:
    """Reads a bench file. Raises InputError with the file, line and key of everything wrong in it."""
    bench = parse_bench(read_text(Path(path), limits.YAML_BYTES), path)
    bench.require(*([needs] if isinstance(needs, str) else needs))
    return bench
