"""The one exception for bad input."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """What is wrong and what would be right, at a dotted case key (empty if there is none)."""

    key: str
    message: str
    where: str = ""  # such as site.yaml:14

    def __str__(self) -> str:
        return " ".join(part for part in (self.where, self.key, self.message) if part)


class InputError(ValueError):
    """A case, a data file or an argument is wrong. The command line prints it and exits 2."""

    def __init__(self, faults: str | Iterable[Fault]) -> None:
        self.faults = [Fault("", faults)] if isinstance(faults, str) else list(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))
