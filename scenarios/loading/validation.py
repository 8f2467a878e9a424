"""Validates a tree. What fails is cut out and the rest is checked further, so one report has every fault."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from scenarios.case import Case
from scenarios.case.settings import CONTROLLERS
from scenarios.devices.base import DeviceSpec, FleetSpec
from scenarios.errors import Fault
from scenarios.loading import wording
from scenarios.loading.tree import (
    Block,
    Items,
    KeyPath,
    Place,
    as_tree,
    did_you_mean,
    dotted,
    has,
    is_net,
    nearest,
    node_at,
    place_at,
    split_key,
)

_STAND_INS: dict[KeyPath, Any] = {("time",): {"start": "2024-01-01"}, ("devices",): {}}
_MAX_ROUNDS = 100


class Validation:
    """`case` is the whole case if there are no `faults`; otherwise what was left of it, if anything."""

    def __init__(self, tree: Block) -> None:
        self.faults: list[Fault] = []
        self._stated = tree
        self._tree = _booleans_as_words(as_tree(tree))
        self._cut: set[KeyPath] = set()
        self._guessed: set[KeyPath] = set()
        self._check_by_hand()
        self.case = self._validate()

    def located(self, faults: Iterable[Fault]) -> list[Fault]:
        """The site's faults with their lines, without those that follow from an earlier one."""
        faults = list(faults)
        no_feeder = any(fault.key.startswith("feeder.source") for fault in faults) or ("feeder",) in self._cut
        no_clock = any(path[0] == "time" for path in self._cut)
        cut_keys = {"weather." if path[0] == "weather" else dotted(path) for path in self._cut}
        kept = []
        for fault in faults:
            path = split_key(self._stated, fault.key)
            if not (
                self._follows(path)
                or any(key in fault.message for key in cut_keys if "." in key)
                or (
                    no_feeder and re.fullmatch(r"devices\.load_.*\.p_kw|outages\.failures.*device", fault.key)
                )
                or (no_clock and not re.fullmatch(r".*\.bus|feeder\.source", fault.key))
            ):
                kept.append(replace(fault, where=fault.where or place_at(self._stated, path).where))
        return kept

    def _follows(self, path: KeyPath) -> bool:
        related = any(path[: len(cut)] == cut or cut[: len(path)] == path for cut in self._cut)
        return related or any(path[:depth] in self._guessed for depth in range(len(path) + 1))

    def _report(self, path: KeyPath, message: str) -> None:
        self.faults.append(Fault(dotted(path), message, place_at(self._tree, path).where))

    def _check_by_hand(self) -> None:
        """The keys whose types are too wide for the model to check."""
        name, source = self._tree.get("controller"), node_at(self._tree, ("feeder", "source"))
        if name is not None and not (isinstance(name, str) and name in CONTROLLERS):
            advice = f"write one of {', '.join(CONTROLLERS)}{did_you_mean(str(name), CONTROLLERS)}"
            own = (
                "; a case never imports code, so give your own with --controller" if ":" in str(name) else ""
            )
            self._report(("controller",), f"is {wording.shown(name)}; {advice}{own}")
            self._remove(("controller",))
        if has(self._tree.get("feeder"), "source") and not (
            is_net(source) or (isinstance(source, str) and source)
        ):
            self._report(
                ("feeder", "source"), f"is {wording.shown(source)}; name a built-in feeder or a file"
            )
            self._remove(("feeder", "source"))

    def _validate(self) -> Case | None:
        for _ in range(_MAX_ROUNDS):
            try:
                return Case.model_validate(self._tree)
            except ValidationError as failure:
                errors: dict[KeyPath, Mapping[str, Any]] = {}
                for error in failure.errors(include_url=False):
                    errors.setdefault(self._path(error), error)
            # Each branch of a union complains; the one that got furthest is the one that was meant.
            above = {path[:depth] for path in errors for depth in range(len(path))}
            errors = {path: error for path, error in errors.items() if path not in above}
            if not self._reread(errors):
                self._report_and_cut(errors)
                if () in errors:
                    break
        return None

    def _path(self, error: Mapping[str, Any]) -> KeyPath:
        """An error's location without the names of union branches."""
        path, node = [], self._tree
        for key in error["loc"]:
            if has(node, key):
                path.append(key)
                node = node[key]
        return (
            (*path, error["loc"][-1])
            if error["type"] == "missing" and isinstance(node, Block)
            else tuple(path)
        )

    def _reread(self, errors: Mapping[KeyPath, Mapping[str, Any]]) -> bool:
        """Settle what is no fault: a number that is a name; a null or a bare heading, for the default."""
        settled = False
        for path, error in errors.items():
            parent, value = node_at(self._tree, path[:-1]), node_at(self._tree, path)
            if not path or not has(parent, path[-1]) or error["type"] == "extra_forbidden":
                continue
            bare = error["type"] in ("model_type", "dict_type") and isinstance(value, str) and not value
            if error["type"] == "string_type" and isinstance(value, int | float):
                parent[path[-1]] = place_at(self._tree, path).typed or str(value)
            elif (value is None or bare) and isinstance(parent, Block) and path[:-1] != ("devices",):
                del parent[str(path[-1])]
            else:
                continue
            settled = True
        return settled

    def _report_and_cut(self, errors: Mapping[KeyPath, Mapping[str, Any]]) -> None:
        tree, renames = self._tree, {}
        for path, error in errors.items():
            if error["type"] == "extra_forbidden":
                meant = nearest(str(path[-1]), wording.valid_keys(tree, path[:-1]))
                if meant and meant != "extends" and not has(node_at(tree, path[:-1]), meant):
                    renames[path] = meant
        self._guessed |= {(*path[:-1], meant) for path, meant in renames.items()}
        awaited = {(*path[:-1], meant) for path, meant in renames.items()}
        for path, error in errors.items():
            if error["type"] == "extra_forbidden":
                self._report(path, wording.unknown_key(tree, path))
            elif self._follows(path):
                continue
            elif error["type"] == "missing":
                self._report(path, wording.missing_key(tree, path))
            elif path[:-1] == ("devices",) and node_at(tree, path) is None:
                hint = did_you_mean(str(path[-1]), tree["devices"].keys() - {path[-1]})
                self._report(path, f"is null, but there is no such device to remove{hint}")
            else:
                self._report(path, wording.bad_value(tree, path, error))
        for path, meant in renames.items():
            parent = node_at(tree, path[:-1])
            parent.put(meant, parent.pop(path[-1]), parent.places[path[-1]])
        for path, error in errors.items():
            if path and path not in renames and path not in awaited:
                self._remove(path[:-1] if error["type"] == "missing" and len(path) > 1 else path)

    def _remove(self, path: KeyPath) -> None:
        while isinstance(path[-1], int):  # taking one item out would renumber the rest
            path = path[:-1]
        parent, key = node_at(self._tree, path[:-1]), str(path[-1])
        if not isinstance(parent, Block) or isinstance(parent.get(key), DeviceSpec):
            return
        if path[:-1] == ("devices",):
            parent[key] = self._bus_only(path)
            return
        self._cut.add(path)
        if path in _STAND_INS:
            parent.put(key, as_tree(_STAND_INS[path]), Place())
        else:
            parent.pop(key, None)

    def _bus_only(self, path: KeyPath) -> DeviceSpec:
        """Stands in for a broken device, so that its name and its bus can still be checked."""
        bus = node_at(self._tree, (*path, "bus"))
        try:
            if bus is not None:
                count = len(bus) if isinstance(bus, Items) else 1
                return FleetSpec(kind="broken", bus=bus, count=count)
        except ValidationError:
            pass
        self._cut.add((*path, "bus"))
        return DeviceSpec(kind="broken")


def _booleans_as_words(node: Any) -> Any:
    """pydantic takes True for 1 where a number is wanted, but takes "true" only where a boolean is."""
    if isinstance(node, Block | Items):
        for key in node.keys() if isinstance(node, Block) else range(len(node)):
            node[key] = _booleans_as_words(node[key])  # type: ignore[index]
    return str(node).lower() if isinstance(node, bool) else node
