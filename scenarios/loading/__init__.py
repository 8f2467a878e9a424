"""From a case file, a built-in name or Python data to a checked case."""

import re

from scenarios.case import Case
from scenarios.errors import Fault, InputError
from scenarios.loading.dump import dump_case
from scenarios.loading.layers import Overrides, Source, built_in_paths, read_layer, stack
from scenarios.loading.tree import Place, as_tree
from scenarios.loading.validation import Validation
from scenarios.site import Site, build_site

__all__ = ["Overrides", "Source", "built_in_cases", "dump_case", "load_case", "load_site", "parse_case"]

MAX_FAULTS = 50


def built_in_cases() -> dict[str, str]:
    """The description of each built-in case, by name."""
    return {name: str(read_layer(path, []).get("description", "")) for name, path in built_in_paths().items()}


def load_case(source: Source, overrides: Overrides = (), *, seed: int | None = None) -> Case:
    """Load and check a case, with its feeder and data files. Raises InputError with every fault.

    `source` is a built-in name, a path, a dict shaped like a case file, or a Case.
    `overrides` is `{"ems.scenarios": 20}` or `["ems.scenarios=20"]`.
    """
    return load_site(source, overrides, seed=seed).setting.case


def load_site(
    source: Source, overrides: Overrides = (), *, seed: int | None = None, controller: str | None = None
) -> Site:
    """Like `load_case`, and keeps what was read from the files.

    `controller` is recorded in place of the case's own, unchecked: the caller may have a user's.
    """
    validation, faults = _validated(source, overrides, seed, controller)
    if validation.case is not None:
        try:
            site = build_site(validation.case)
        except InputError as error:
            faults += validation.located(error.faults)
        else:
            if not faults:
                return site
    raise _report(faults)


def parse_case(source: Source, overrides: Overrides = (), *, controller: str | None = None) -> Case:
    """Checks only the keys, and opens neither feeder nor data files."""
    validation, faults = _validated(source, overrides, None, controller)
    if faults or validation.case is None:
        raise _report(faults)
    return validation.case


def _validated(
    source: Source, overrides: Overrides, seed: int | None, controller: str | None
) -> tuple[Validation, list[Fault]]:
    faults: list[Fault] = []
    tree = stack(source, overrides, faults)
    if seed is not None:
        tree.put("seed", as_tree(seed), Place())
    if controller is not None and ":" in str(tree.get("controller")):  # the case.yaml of a user's controller
        del tree["controller"]
    validation = Validation(tree)
    if validation.case is not None and controller is not None:
        validation.case = validation.case.model_copy(update={"controller": controller})
    return validation, faults + validation.faults


def _report(faults: list[Fault]) -> InputError:
    def position(fault: Fault) -> tuple[str, int]:
        match = re.fullmatch(r"(.*):(\d+)", fault.where)
        return (match[1], int(match[2])) if match else (fault.where, 0)

    listed = sorted(dict.fromkeys(faults), key=position)
    more = [Fault("", f"... and {len(listed) - MAX_FAULTS:,} more")] if len(listed) > MAX_FAULTS else []
    return InputError(listed[:MAX_FAULTS] + more)
