"""What users need to write a controller or a device kind of their own; see docs/2-how-to/extending.md."""

from ems.model.devices import BLOCKS
from ems.model.devices.base import DeviceBlock, Values, rows
from ems.model.window import Window
from ems.protocol import Controller, Decision, Merit, Order, Policy, Setpoints, Situation
from scenarios.devices import SPECS
from scenarios.devices.base import DeviceSpec, Sizes
from scenarios.errors import InputError
from scenarios.fields import Duration, Efficiency, Fraction, NonNegative, Positive
from scenarios.series import Series
from scenarios.site import Setting
from scenarios.uncertainty.sampler import Sampler
from sims.devices import PHYSICS
from sims.devices.base import Offer, Physics, Report, Role, Settled, Step

__all__ = [
    "Controller",
    "Decision",
    "DeviceBlock",
    "DeviceSpec",
    "Duration",
    "Efficiency",
    "Fraction",
    "Merit",
    "NonNegative",
    "Offer",
    "Order",
    "Physics",
    "Policy",
    "Positive",
    "Report",
    "Role",
    "Sampler",
    "Series",
    "Setpoints",
    "Setting",
    "Settled",
    "Situation",
    "Sizes",
    "Step",
    "Values",
    "Window",
    "register_kind",
    "rows",
]
_BUILT_IN = frozenset(SPECS)


def register_kind(
    kind: str, spec: type[DeviceSpec], physics: type[Physics], block: type[DeviceBlock]
) -> None:
    """Make `kind` usable in cases. Registering it again replaces it, as a notebook cell that is run twice would."""
    if kind in _BUILT_IN:
        raise InputError(f"{kind} is a built-in kind; give yours another name")
    for part, base in ((spec, DeviceSpec), (physics, Physics), (block, DeviceBlock)):
        if not (isinstance(part, type) and issubclass(part, base)):
            raise InputError(
                f"{part!r} cannot be part of the kind {kind}; it must be a subclass of {base.__name__}"
            )
    SPECS[kind], PHYSICS[kind], BLOCKS[kind] = spec, physics, block
    # The spec carries its other parts, so that they reach a worker process with the site.
    spec.registered_parts = physics, block  # type: ignore[attr-defined]


def adopt_kinds(setting: Setting) -> None:
    """Register the kinds of a site that was built in another process."""
    for spec in setting.devices.values():
        if parts := getattr(spec, "registered_parts", None):
            register_kind(spec.kind, type(spec), *parts)
