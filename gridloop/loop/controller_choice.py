"""Turns what a user names as a controller into one: a built-in name, an import path, a class or an object."""

import importlib
import inspect
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gridloop.own_names import hidden_in_working_folder
from scenarios.case.settings import CONTROLLERS
from scenarios.errors import InputError
from scenarios.loading.tree import did_you_mean
from scenarios.site import Site


def controller_name(choice: Any) -> str:
    """A built-in name, or `module:Class`."""
    if not isinstance(choice, str):
        kind = choice if isinstance(choice, type) else type(choice)
        return f"{kind.__module__}:{kind.__qualname__}"
    if choice not in CONTROLLERS and ":" not in choice:
        raise InputError(
            f"the controller {choice} is unknown{did_you_mean(choice, CONTROLLERS)}; "
            f"name one of {', '.join(CONTROLLERS)}, or your own as package.module:Class"
        )
    return choice


def build_controller(choice: Any, site: Site) -> Any:
    """A class is called without arguments, or with the site's `Setting` if it needs one."""
    name = controller_name(choice)
    if name in CONTROLLERS:
        from ems.control.controllers import make_controller

        return make_controller(name, site)
    controller = _imported(choice) if isinstance(choice, str) else choice
    if not callable(getattr(controller, "decide", None)):
        raise InputError(f"{name} is not a controller; a controller has the method decide(situation)")
    if not isinstance(controller, type):
        return controller
    for arguments in ((), (site.setting,)):
        try:
            inspect.signature(controller).bind(*arguments)
        except TypeError:
            continue
        return controller(*arguments)
    raise InputError(f"{name} needs several arguments; let it take none, or only the setting")


def _imported(path: str) -> Any:
    module_name, _, attribute = path.partition(":")
    if module_name.endswith(".py") or not all(
        part.isidentifier() for part in f"{module_name}.{attribute}".split(".")
    ):
        raise InputError(
            f"the controller {path} is not an import path; write package.module:Class, without .py"
        )
    found = _module(module_name, f"the controller {path}")
    for part in attribute.split("."):
        if not hasattr(found, part):
            origin = getattr(found, "__file__", None) or module_name
            raise InputError(f"the controller {path} is not in {origin}{did_you_mean(part, dir(found))}")
        found = getattr(found, part)
    return found


def import_plugins(names: Iterable[str]) -> None:
    """Import the modules that register a user's device kinds."""
    for name in names:
        _module(name, f"the plug-in {name}")


def _module(name: str, what: str) -> Any:
    if (here := str(Path.cwd())) not in sys.path:
        sys.path.append(here)  # last, so that a user's random.py or ems.py hides nothing
    importlib.invalidate_caches()
    if advice := hidden_in_working_folder(name):
        raise InputError(f"{what} cannot be imported: {advice}")
    try:
        return importlib.import_module(name)
    except (ImportError, SyntaxError, TypeError, ValueError) as error:
        advice = hidden_in_working_folder(getattr(error, "name", None) or "")
        raise InputError(f"{what} cannot be imported: {advice or error}") from error
