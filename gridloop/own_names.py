"""Our packages have common names, so a user's scenarios.py, sims.py or ems.py can be found in their place."""

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, module_from_spec

PACKAGES = ("scenarios", "sims", "ems")
_HOME = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))


def secure_names() -> None:
    """Python has one module of a name. Taking it from a file that the user's script may import would only move
    the failure to that import, so then we stop and name the file."""
    if _is_run_as_module() and not sys.flags.safe_path and os.path.realpath(sys.path[0]) != _HOME:
        sys.path.append(sys.path.pop(0))  # the working folder comes last, as for the `gridloop` command
    for name in PACKAGES:
        found = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
        if found is None or not (advice := _advice(found)):
            continue
        if found.origin or name in sys.modules:
            raise ImportError(advice) from None
        # A folder of data, without __init__.py, hides a package only in an editable installation.
        if (own := PathFinder.find_spec(name, [_HOME])) and own.loader:
            sys.modules[name] = module_from_spec(own)
            own.loader.exec_module(sys.modules[name])


def hidden_in_working_folder(module: str) -> str:
    """What to rename, if this module is one of the user's that cannot be imported beside ours."""
    name, *inner = module.split(".")
    if name not in PACKAGES or not (found := PathFinder.find_spec(name, [os.getcwd()])):
        return ""
    inside = list(found.submodule_search_locations or ())
    return _advice(found) if (PathFinder.find_spec(inner[0], inside) if inner else found.origin) else ""


def _is_run_as_module() -> bool:
    """While Python looks for the module of `python -m gridloop`, the first argument is "-m"."""
    return sys.argv[:1] == ["-m"] and sys.orig_argv[-len(sys.argv)] in ("gridloop", "-mgridloop")


def _advice(found: ModuleSpec) -> str:
    place = next(iter(found.submodule_search_locations or ()), found.origin)
    own = os.path.join(_HOME, found.name)
    if place is None or (os.path.exists(own) and os.path.exists(place) and os.path.samefile(place, own)):
        return ""
    return f"{place} has the name of gridloop's package {found.name}; rename it"
