"""A YAML file checked against a section, with every problem given its file, line and key."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Self, TypeVar

from pydantic import ValidationError

from wsms_hil._bench._yaml import Group, Items, Scalar, dump_yaml, parse_yaml
from wsms_hil._bench.fields import Key, Section, Source, explain, normal_key
from wsms_hil._files import limits
from wsms_hil._files.text import file_error, located, raise_together, read_text, tidy, too_large

_Model = TypeVar("_Model", bound=Section)


@dataclass(frozen=True)
class Document:
    path: Path
    root: Group
    yaml_problems: tuple[tuple[int, str], ...] = ()

    @classmethod
    def parse(cls, text: str, path: Path, model: type[Section]) -> Self:
        if len(text) > limits.YAML_BYTES:
            raise too_large(path, limits.YAML_BYTES)
        tree = parse_yaml(tidy(text, path), path)
        if not isinstance(tree.root, Group):
            raise file_error(path, 1, "is empty" if tree.root is None else "must hold lines of key: value")
        keys = {info.alias or name for name, info in model.model_fields.items()}
        for key, anchor in tree.root.anchors.items():
            if anchor in tree.aliased and normal_key(key) not in keys:
                del tree.root[key]  # It is there only for its anchor.
        return cls(path, tree.root, tuple(tree.problems))

    def validate(self, model: type[_Model], source: Source) -> _Model:
        problems = []
        try:
            section = model.model_validate(self.root, context=source)
        except ValidationError as error:
            problems = [(detail["loc"], explain(detail)) for detail in error.errors()]
        self.report(problems)
        return section

    def report(self, problems: Iterable[tuple[Key, str]]) -> None:
        """Raises one error with all the problems, in the order of their lines. Returns if there are none."""
        # What follows from a number split at its comma is not a second mistake.
        split = {line for line, text in self.yaml_problems if "ambiguous" in text}
        problems = list(problems)
        lines = dict(_lines(self.root, ())) if problems else {}
        found = [(_line_of(key, lines), _named(key, text)) for key, text in problems]
        found = [*self.yaml_problems, *(entry for entry in found if entry[0] not in split)]
        found.sort(key=lambda entry: entry[0] or 0)
        raise_together(located(self.path, line, text) for line, text in found)

    def merged(self, changes: Mapping[str, object]) -> Self:
        return type(self)(self.path, _merge(self.root, changes))

    def with_absolute_paths(self, source: Source) -> Self:
        """The document with the values that named files, in a validation, replaced by where they led."""
        paths = {id(value): str(source.named[str(value)]) for value in source.path_values}
        return type(self)(self.path, _replace_in_group(self.root, paths))

    def dump(self) -> str:
        return dump_yaml(self.root)


def load_section(model: type[_Model], path: Path) -> _Model:
    """Reads a YAML file that holds one section, such as a board's profile."""
    document = Document.parse(read_text(path, limits.YAML_BYTES), path, model)
    return document.validate(model, Source(path.parent))


def _lines(node: object, key: Key) -> Iterator[tuple[Key, int | None]]:
    """Every key below a node, with its line. One that was changed after reading has none."""
    entries: list[tuple[str | int, object, int | None]] = []
    if isinstance(node, Group):
        entries = [(normal_key(own), value, node.lines.get(normal_key(own))) for own, value in node.items()]
    elif isinstance(node, Items):
        entries = list(zip(count(), node, node.lines, strict=False))
    for part, value, line in entries:
        yield (*key, part), line
        yield from _lines(value, (*key, part))


def _line_of(key: Key, lines: Mapping[Key, int | None]) -> int | None:
    """The line of the key, or else of the nearest group that should hold it."""
    return next((lines[key[:depth]] for depth in range(len(key), 0, -1) if key[:depth] in lines), 1)


def _named(key: Key, text: str) -> str:
    name = "".join(f"[{part}]" if isinstance(part, int) else f".{part[:40]}" for part in key).lstrip(".")
    return f"{name if name.isprintable() else repr(name)}: {text}" if name else text


def _merge(group: Group, changes: Mapping[str, object]) -> Group:
    merged = Group()
    merged.update(group)
    merged.lines.update(group.lines)
    for key, change in changes.items():
        own = merged.key_like(key) or str(key)
        before = merged.get(own)
        if isinstance(change, Mapping):
            merged[own] = _merge(before if isinstance(before, Group) else Group(), change)
            continue
        merged.lines.pop(normal_key(own), None)
        merged[own] = _as_typed(change)
        if change is None:
            del merged[own]
    return merged


def _as_typed(value: object) -> object:
    if isinstance(value, Mapping):
        return _merge(Group(), value)
    if isinstance(value, Iterable) and not isinstance(value, str):
        items = Items()
        items.extend(map(_as_typed, value))
        return items
    return None if value is None else Scalar(str(value).lower() if isinstance(value, bool) else value)


def _replace_in_group(group: Group, texts: Mapping[int, str]) -> Group:
    copy = Group()
    copy.update({key: _replace(value, texts) for key, value in group.items()})
    copy.lines = group.lines
    return copy


def _replace(value: object, texts: Mapping[int, str]) -> object:
    if isinstance(value, Group):
        return _replace_in_group(value, texts)
    if isinstance(value, Items):
        copy = Items()
        copy.extend(_replace(item, texts) for item in value)
        copy.lines = value.lines
        return copy
    return Scalar(texts[id(value)]) if id(value) in texts else value
