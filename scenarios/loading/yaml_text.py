"""Reads YAML as people mean it. Only PyYAML's parser is used, so no tag can construct an object."""

import codecs
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import yaml

from scenarios.errors import Fault, InputError
from scenarios.loading.tree import MAX_DEPTH, Block, Items, KeyPath, Place, as_tree, dotted

MAX_BYTES = 32 * 2**20
MAX_VALUES = 2_000_000
MAX_ALIASED_VALUES = 500_000
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"null": None, "~": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,40}")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class _Padded(int):
    """`007` is 7 where a number is wanted and 007 where a name is."""

    typed: str

    def __str__(self) -> str:
        return self.typed


def plain_scalar(text: str) -> Any:
    """YAML 1.2's reading: `18:00`, `no` and dates stay text for their keys to parse. Nothing is ``""``."""
    if _INTEGER.fullmatch(text):
        if str(int(text)) == text:
            return int(text)
        number = _Padded(text)
        number.typed = text
        return number
    if len(text) < 400 and _REAL.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


def read_text(path: Path, label: str) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{label} cannot be read: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{label} is larger than {MAX_BYTES >> 20} MB; move long series to data files")
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    # Windows-1252 has single accented letters; whole words of high bytes are another script's code page.
    western = raw.decode("utf-8", "ignore").isascii() and not re.search(rb"[\x80-\xff]{4}", raw)
    if encoding == "utf-8-sig" and western:
        with suppress(UnicodeDecodeError):
            return raw.decode("cp1252")
    raise InputError(f"{label}:{line} is not text in a known encoding; save the case as YAML in UTF-8")


def parse_yaml(text: str, where: Callable[[int], str], faults: list[Fault]) -> Any:
    """The tree of one document. `where` names a line. Duplicate keys are added to `faults`."""
    # Text copied from a web page or a PDF is often indented with no-break spaces.
    text = re.sub(r"(?m)^[ \xa0]+|(?<=[:,])\xa0", lambda match: " " * len(match[0]), text)
    if bad := yaml.reader.Reader.NON_PRINTABLE.search(text):
        line = text.count("\n", 0, bad.start()) + 1
        raise InputError(f"{where(line)} has the control character {bad[0]!r}; a case is plain YAML text")
    try:
        return _Builder(yaml.parse(text, Loader=_LOADER), where, faults).document()
    except yaml.MarkedYAMLError as error:
        raise InputError([_syntax_fault(error, text, where)]) from None


def _syntax_fault(error: yaml.MarkedYAMLError, text: str, where: Callable[[int], str]) -> Fault:
    line = error.problem_mark.line if error.problem_mark else 0
    source = "".join(text.splitlines()[line : line + 1])
    message = f"is not valid YAML: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line != line:
        message += f" ({error.context} from line {error.context_mark.line + 1})"
    if "\t" in source[: len(source) - len(source.lstrip())]:
        advice = "indent with spaces, not tabs"
    elif "\\" in source and '"' in source:
        advice = "write a path with / or in 'single quotes'"
    else:
        advice = "check the indentation and brackets, and quote text that has : [ ] { } # or , in it"
    return Fault("", f"{message}; {advice}", where(line + 1))


class _Builder:
    def __init__(self, events: Iterator[Any], where: Callable[[int], str], faults: list[Fault]) -> None:
        self.events, self.where, self.faults = events, where, faults
        self.anchors: dict[str, tuple[Any, int]] = {}  # the value and its size
        self.values = self.aliased = 0

    def document(self) -> Any:
        found: list[Any] = []
        for event in self.events:
            if isinstance(event, yaml.NodeEvent) and (value := self._node(event, ())) != "":
                if found:
                    raise self._refusal(event, (), "starts a second document; remove the --- above it")
                found.append(value)
        return found[0] if found else ""

    def _place(self, key: Any, value: Any) -> Place:
        return Place(self.where(key.start_mark.line + 1), getattr(value, "value", None))

    def _refusal(self, event: Any, path: KeyPath, message: str) -> InputError:
        return InputError([*self.faults, Fault(dotted(path[:6]), message, self._place(event, None).where)])

    def _node(self, event: Any, path: KeyPath) -> Any:
        before = self.values
        self.values += 1
        if self.values > MAX_VALUES:
            raise self._refusal(event, path, f"is past {MAX_VALUES:,} values; move long series to data files")
        if len(path) > MAX_DEPTH:
            raise self._refusal(event, path, f"is nested more than {MAX_DEPTH} levels deep")
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event, path)
        if event.tag is not None:
            tag = event.tag.replace("tag:yaml.org,2002:", "!!")
            raise self._refusal(event, path, f"has the tag {tag}; a case has no tags, so remove it")
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else plain_scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = Items()
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                value.add(self._node(item, (*path, len(value))), self._place(item, item))
        else:
            value = self._mapping(path)
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value

    def _alias(self, event: Any, path: KeyPath) -> Any:
        if event.anchor not in self.anchors:
            message = f"is *{event.anchor}, but no complete value above it is marked &{event.anchor}"
            raise self._refusal(event, path, message)
        value, size = self.anchors[event.anchor]
        self.values += size
        self.aliased += size
        if self.aliased > MAX_ALIASED_VALUES:
            message = (
                f"makes aliases repeat over {MAX_ALIASED_VALUES:,} values; move long series to data files"
            )
            raise self._refusal(event, path, message)
        return as_tree(value, depth=len(path))  # a copy, so that an override changes one place only

    def _mapping(self, path: KeyPath) -> Block:
        block, inherited = Block(), []
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._refusal(event, path, "has a key that is not a name; write `name: value`")
            self._node(event, path)
            key, start = event.value, next(self.events)
            value, place = self._node(start, (*path, key)), self._place(event, start)
            if key == "<<" and not event.style:
                inherited += value if isinstance(value, Items) else [value]
                if not all(isinstance(other, Block) for other in inherited):
                    raise self._refusal(event, (*path, key), "merges mappings only, as in <<: *name")
            elif key in block:
                message = f"is given twice (first at {block.places[key].where}); keep one"
                self.faults.append(Fault(dotted((*path, key)), message, place.where))
            else:
                block.put(key, value, place)
        for other in inherited:
            for key in other:
                if key not in block:
                    block.put(key, other[key], other.places[key])
        return block
