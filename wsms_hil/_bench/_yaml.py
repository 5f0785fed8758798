"""YAML as plain groups, lists and text that remember their lines.

The tree is built from the parser's events. So no tag ever constructs an object, no scalar is guessed to be a
number or a truth value, and the limits are checked before anything grows.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import yaml

from wsms_hil._bench.fields import normal_key
from wsms_hil._files import limits
from wsms_hil._files.quantities import quoted
from wsms_hil._files.text import file_error, located, raise_together

NULLS = ("", "~", "null", "Null", "NULL")

_CURLY_QUOTED = re.compile(
    '(?<=[:,\\[-] )[\u201c\u201e]([^"\n]{0,200}?)[\u201d\u201c](?= *(?:[,#\\]}]|$))', re.M
)
_CURLY_SINGLE = re.compile("(?<=[:,\\[-] )\u2018([^'\n]{0,200}?)\u2019(?= *(?:[,#\\]}]|$))", re.M)
_TAB_OUTSIDE_QUOTES = re.compile("""("[^"\n]*"|'[^'\n]*')|\t""")
_DIGITS_THEN_UNIT = re.compile(r"\d+ *[^\d\s.,xX×eE]")


class Scalar(str):
    """A value as it was typed. Each is an object of its own, so that it can be found again in the tree."""

    __slots__ = ()


class Group(dict[str, object]):
    def __init__(self) -> None:
        self.lines: dict[str, int] = {}
        self.anchors: dict[str, str] = {}

    def key_like(self, key: object) -> str | None:
        return next((own for own in self if normal_key(own) == normal_key(key)), None)


class Items(list[object]):
    def __init__(self) -> None:
        self.lines: list[int] = []


@dataclass
class Tree:
    root: object
    problems: list[tuple[int, str]]
    aliased: set[str]


def parse_yaml(text: str, path: Path) -> Tree:
    raise_together(
        located(path, number, "a tab is used to indent; use spaces")
        for number, line in enumerate(text.split("\n"), 1)
        if re.match(r" *\t\s*+[^#]", line)
    )
    text = _TAB_OUTSIDE_QUOTES.sub(lambda match: match[1] or " ", text)
    text = _CURLY_SINGLE.sub(r"'\1'", _CURLY_QUOTED.sub(r'"\1"', text))
    try:
        return _Builder(yaml.parse(text, Loader=yaml.SafeLoader), path).document()
    except yaml.MarkedYAMLError as error:
        raise file_error(path, *_explain_syntax(error, text.split("\n"))) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise file_error(path, line, "holds a character that YAML does not allow") from None


def _explain_syntax(error: yaml.MarkedYAMLError, lines: list[str]) -> tuple[int, str]:
    context, problem = error.context or "", error.problem or ""
    unclosed = any(word in context for word in ("flow", "quoted", "simple key"))
    mark = (error.context_mark if unclosed else None) or error.problem_mark
    index = min(mark.line if mark else 0, len(lines) - 1)
    for near in range(index, max(index - 2, -1), -1):
        if re.match(r" *[A-Za-z_]+:[^\s/:]", lines[near]):
            return near + 1, f"{quoted(lines[near].strip())} needs a space after the colon"
    if "escape" in problem or "hexadecimal" in problem:
        hint = "inside double quotes a backslash starts an escape; use single quotes or forward slashes"
    elif "flow" in context or "quoted" in context:
        hint = "check that its brackets and quotes are closed"
    else:
        hint = "check the colon and the indentation, and put quotes around text with { or :"
    return index + 1, f"{quoted(lines[index].strip())} is not valid YAML ({problem}); {hint}"


def _line(event: yaml.Event) -> int:
    return event.start_mark.line + 1 if event.start_mark else 1


class _Builder:
    def __init__(self, events: Iterator[yaml.Event], path: Path) -> None:
        self._events = events
        self._path = path
        self._anchored: dict[str, tuple[object, int, int]] = {}
        self._values = 0
        self._deepest = 0
        self._previous: yaml.Event | None = None
        self._tree = Tree(None, [], set())

    def document(self) -> Tree:
        for event in self._events:
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                if self._tree.root is not None:
                    raise file_error(
                        self._path, _line(event), "a second document starts here; remove the ---"
                    )
                self._tree.root = value
        return self._tree

    def _grow(self, event: yaml.Event, values: int, depth: int) -> None:
        self._values += values
        self._deepest = max(self._deepest, depth)
        if depth > limits.YAML_DEPTH:
            text = f"nesting is deeper than the limit of {limits.YAML_DEPTH} levels"
            raise file_error(self._path, _line(event), text)
        if self._values > limits.YAML_VALUES:
            text = f"with aliases expanded, the file passes the limit of {limits.YAML_VALUES} values"
            raise file_error(self._path, _line(event), text)

    def _value(self, event: yaml.Event, depth: int) -> object:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, depth)
        tag = getattr(event, "tag", None)
        if tag is not None and not re.fullmatch("tag:yaml.org,2002:(str|int|float|bool|map|seq)", tag):
            text = f"the tag {quoted(tag)} is not allowed; quote text that starts with !"
            raise file_error(self._path, _line(event), text)
        values_before, deepest_before, self._deepest = self._values, self._deepest, depth
        self._grow(event, 1 + len(getattr(event, "value", "")) // 100, depth)
        value: object
        if isinstance(event, yaml.ScalarEvent):
            value = None if event.style is None and event.value in NULLS else Scalar(event.value)
        else:
            value = self._group(depth) if isinstance(event, yaml.MappingStartEvent) else self._items(depth)
        if anchor := getattr(event, "anchor", None):
            self._anchored[anchor] = value, self._values - values_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return value

    def _alias(self, event: yaml.AliasEvent, depth: int) -> object:
        if event.anchor not in self._anchored:
            text = f"no finished anchor &{event.anchor} stands above. Quote text that starts with *"
            raise file_error(self._path, _line(event), text)
        value, values, height = self._anchored[event.anchor]
        self._grow(event, values, depth + height)
        self._tree.aliased.add(event.anchor)
        return value

    def _next(self) -> yaml.Event | None:
        """The next entry of the open group or list, or None at its end."""
        previous, event = self._previous, next(self._events)
        self._previous = event
        if isinstance(previous, yaml.ScalarEvent) and isinstance(event, yaml.ScalarEvent):
            self._check_decimal_comma(previous, event)
        return None if isinstance(event, yaml.CollectionEndEvent) else event

    def _check_decimal_comma(self, left: yaml.ScalarEvent, right: yaml.ScalarEvent) -> None:
        if not (left.end_mark and right.start_mark and left.style is None and right.style is None):
            return
        touching = (right.start_mark.line, right.start_mark.column - 1) == (
            left.end_mark.line,
            left.end_mark.column,
        )
        if touching and re.fullmatch(r"[-+−]?\d+", left.value) and _DIGITS_THEN_UNIT.match(right.value):
            typed = f"{left.value},{right.value}"
            text = f"{quoted(typed)} is ambiguous: inside brackets a comma parts entries. Use a decimal point"
            self._tree.problems.append((_line(left), text))

    def _items(self, depth: int) -> Items:
        items = Items()
        while event := self._next():
            items.append(self._value(event, depth + 1))
            items.lines.append(_line(event))
        return items

    def _group(self, depth: int) -> Group:
        group, inherited = Group(), list[Group]()
        while key_event := self._next():
            key = self._value(key_event, depth + 1)
            if not isinstance(key, str):
                raise file_error(self._path, _line(key_event), "a key must be a word")
            value_event = self._next()
            value = self._value(value_event, depth + 1) if value_event else None
            if key == "<<":
                inherited += self._merged(value, key_event)
            elif first := group.lines.get(normal_key(key)):
                text = f"duplicate key {quoted(key)}: it is already given on line {first}"
                self._tree.problems.append((_line(key_event), text))
            else:
                group[str(key)], group.lines[normal_key(key)] = value, _line(key_event)
                group.anchors[str(key)] = getattr(value_event, "anchor", None) or ""
        for parent in inherited:
            _inherit(group, parent)
        return group

    def _merged(self, value: object, event: yaml.Event) -> list[Group]:
        given = value if isinstance(value, Items) else [value]
        groups = [entry for entry in given if isinstance(entry, Group)]
        if len(groups) != len(given):
            raise file_error(self._path, _line(event), "<< takes a group of keys, as in <<: *name")
        return groups


def _inherit(group: Group, parent: Group) -> None:
    for key, value in parent.items():
        if normal_key(key) not in group.lines:
            group[key], group.lines[normal_key(key)] = value, parent.lines[normal_key(key)]


class _Dumper(yaml.SafeDumper):
    """Quotes text only where the reader above would take it for something else."""

    def resolve(self, kind: object, value: object, implicit: object) -> str:
        if kind is yaml.ScalarNode:
            plain = isinstance(implicit, tuple) and implicit[0]
            return "tag:yaml.org,2002:" + ("null" if plain and value in NULLS else "str")
        return "tag:yaml.org,2002:" + ("seq" if kind is yaml.SequenceNode else "map")

    def ignore_aliases(self, data: object) -> bool:
        return True

    def represent_items(self, items: Items) -> yaml.Node:
        flat = not any(isinstance(item, Group) for item in items)
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=flat)

    def represent_typed(self, text: Scalar) -> yaml.Node:
        return self.represent_scalar("tag:yaml.org,2002:str", str(text), None if text.isprintable() else '"')


_Dumper.add_representer(Scalar, _Dumper.represent_typed)
_Dumper.add_representer(Items, _Dumper.represent_items)
_Dumper.add_representer(Group, _Dumper.represent_dict)


def dump_yaml(root: Group) -> str:
    return yaml.dump(root, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10**6)
