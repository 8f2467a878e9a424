"""What a headline must not leave out: limits that were broken, cars that left short, and comfort that was lost."""

from collections.abc import Mapping
from numbers import Real
from typing import Any

from gridloop.report.page import amount

_NOISE = 1e-6
_LEAST_SERVICE = 0.005  # kWh or K·h; as for the tiles


def breaches(figures: Mapping[str, Any]) -> list[str]:
    """Clauses, from a run's summary. One of an earlier release has no `worst`, and gives only the totals."""
    worst, clauses = figures.get("worst") or {}, []
    if hours := _above(figures, "overload_hours", _NOISE):
        clauses.append(f"a line or transformer was overloaded for {amount(hours)} h")
        if found := worst.get("overload"):
            loading = amount(found["loading_pct"], 1 if found["loading_pct"] < 110 else 0)
            clauses[-1] = (
                f"{found['element']} was overloaded, at up to {loading} %{_extent(found, 'other branch')}"
            )
    if hours := _above(figures, "voltage_violation_hours", _NOISE):
        clauses += [
            f"the voltage at {found['element']} was too {side}, at {way} to {amount(found['vm_pu'], 4)} p.u."
            + _extent(found, "other bus")
            for side, way in (("low", "down"), ("high", "up"))
            if (found := worst.get(f"{side}_voltage"))
        ] or [f"a voltage was outside its limits for {amount(hours)} h"]
    if kwh := _above(figures, "ev_shortfall_kwh", _LEAST_SERVICE):
        clauses.append(f"cars left {amount(kwh)} kWh short{_whose(worst.get('ev_shortfall'), 'kwh', 'kWh')}")
    if lost := _above(figures, "discomfort_degree_hours", _LEAST_SERVICE):
        whose = _whose(worst.get("discomfort"), "degree_hours", "K·h")
        clauses.append(f"houses were outside their comfort band by {amount(lost)} K·h{whose}")
    return clauses


def breaches_in_row(row: Mapping[Any, Any]) -> list[str]:
    """Of one run in a study's table."""
    worst = {}
    if isinstance(row.get("worst_branch"), str):
        worst["overload"] = {
            "element": row["worst_branch"],
            "loading_pct": row["loading_max_pct"],
        }
    if isinstance(row.get("worst_bus"), str):
        low = abs(row["worst_bus_vm_pu"] - row["v_min_pu"]) < _NOISE
        worst["low_voltage" if low else "high_voltage"] = {
            "element": row["worst_bus"],
            "vm_pu": row["worst_bus_vm_pu"],
        }
    return breaches({**row, "worst": worst})


def sentence(opening: str, clauses: list[str]) -> str:
    """To follow another; empty without clauses."""
    return f" {opening} {'; '.join(clauses).removesuffix('.')}." if clauses else ""


def _above(figures: Mapping[str, Any], key: str, least: float) -> float:
    value = figures.get(key)
    return float(value) if isinstance(value, Real) and float(value) >= least else 0.0


def _extent(found: Mapping[str, Any], noun: str) -> str:
    text = f" for {amount(found['hours'])} h" if "hours" in found else ""
    others = found.get("elements", 1) - 1
    return text + (f" (and {others:,} {noun}{'es' * (others > 1)})" if others else "")


def _whose(found: Mapping[str, Any] | None, key: str, unit: str) -> str:
    if not found:
        return ""
    share = f"{amount(found[key])} {unit} of it" if found["elements"] > 1 else "all of it"
    return f", {share} at {found['element']}"
