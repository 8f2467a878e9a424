"""The totals of load and generation, by which each conversion of a feeder is checked against its source."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from scenarios.errors import InputError

_TOLERANCE_KVA = 1e-6
_RELATIVE_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Totals:
    """Each in kW + j kvar. Generation is whatever feeds active power, and is positive."""

    load_kva: complex
    generation_kva: complex

    @classmethod
    def of(cls, drawn_kva: Iterable[complex]) -> Self:
        """From the power that each element draws."""
        powers = list(map(complex, drawn_kva))
        return cls(sum(s for s in powers if not s.real < 0), sum(-s for s in powers if s.real < 0))

    def __str__(self) -> str:
        load, generation = (
            f"{s.real:.10g} kW and {s.imag:.10g} kvar" for s in (self.load_kva, self.generation_kva)
        )
        return f"loads of {load} and generation of {generation}"

    def require(self, drawn_kva: Iterable[complex], where: str) -> None:
        """Refuse the elements that a source has become unless they add up to its totals."""
        read = self.of(drawn_kva)
        error_kva = abs(read.load_kva - self.load_kva) + abs(read.generation_kva - self.generation_kva)
        size_kva = abs(self.load_kva) + abs(self.generation_kva)
        if not error_kva <= _TOLERANCE_KVA + _RELATIVE_TOLERANCE * size_kva:
            raise InputError(
                f"{where} has {self}, but was read as {read}; this is a fault in gridloop, so please report it"
            )
