"""The soft limits that a plan breaks, each with its element, its amount and its time."""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ems.model.window.ledger import SERVICE_ACCOUNTS, SLACK_USED
from ems.planning.problem import Plan
from ems.solving.components import Var
from gridloop.summary.wording import NAMED, branch_label, first_few, moment, number
from scenarios.site import GRID
from sims.feeder.network import Network
from sims.feeder.powerflow import NotConverged

_UNITS = {"kw": "kW", "kwh": "kWh", "kva": "kVA", "kvar": "kvar", "kg": "kg", "k": "K", "l": "l"}
_OF_NETWORK = ("overload", "low_voltage", "high_voltage")


class _Slack(NamedTuple):
    element: str
    unit: str  # empty where its name has none
    amounts: np.ndarray  # by node


def on_slacks(plan: Plan) -> list[str]:
    """One for each of `plan.slacks_used`. Outages that the plan only prepares for do not count."""
    warnings = []
    for account in plan.slacks_used:
        used, where = (
            _slacks(plan, account),
            " in its worst scenario" * (len(plan.problem.window.tree.paths) > 1),
        )
        if account in _OF_NETWORK:
            used = used[:1]
        texts = [_in_words(plan, account, slack) for slack in used[:NAMED]]
        if account == "emission_budget" and used:  # it holds in expectation, and at no one time
            where, texts = "", [f"by {number(used[0].amounts.max())} kg over the whole plan"]
        details = f"{where}: {first_few(texts, len(used))}" if texts else ""
        warnings.append(f"the plan gives way on {account}{details}")
    return warnings


def _slacks(plan: Plan, account: str) -> list[_Slack]:
    """The largest first. The groups of a fleet are taken together."""
    window, groups = plan.problem.window, dict[tuple[str, str], list[np.ndarray]]()
    # One variable may have both a cost and a penalty.
    for var in {id(e.var): e.var for e in window.entries if e.account == account and not e.hedge}.values():
        if (amounts := plan.values(var) * ~window.hypothetical).max() > SLACK_USED:
            unit = _UNITS.get(var.local_name.rpartition("_")[2], "")
            groups.setdefault((_element(plan, var), unit), []).append(amounts)
    slacks = [
        _Slack(element, unit, np.max(parts, axis=0) if unit == "K" else np.sum(parts, axis=0))
        for (element, unit), parts in groups.items()
    ]
    return sorted(slacks, key=lambda slack: -slack.amounts.max())


def _in_words(plan: Plan, account: str, slack: _Slack) -> str:
    tree, clock = plan.problem.window.tree, plan.problem.window.setting.clock
    adds_up = slack.unit == "kWh" and account in SERVICE_ACCOUNTS  # and is no level of a store
    path = max(tree.paths, key=lambda path: (np.sum if adds_up else np.max)(slack.amounts[path]))
    node = path[int(slack.amounts[path].round(6).argmax())]
    when = (
        f"between {moment(clock, tree.start[node] * tree.step_s)} and {moment(clock, tree.ends_s.item(node))}"
    )
    if adds_up:
        return f"{slack.element} by {number(slack.amounts[path].sum())} kWh, of which it gives up most {when}"
    if (hours := float(tree.hours[path] @ (slack.amounts[path] > SLACK_USED))) > tree.hours[node]:
        when += f", and for {number(hours, 3)} h in all"
    if account in _OF_NETWORK and (state := _network_state(plan, account, node)):
        return f"{state} {when}"
    if slack.unit:
        return f"{slack.element} by up to {number(slack.amounts[node])} {slack.unit} {when}"
    return f"{slack.element}, most {when}"


def _element(plan: Plan, var: Var) -> str:
    """A pool of loads, or what the slack's block is named for, as in `device[cars#1.0]` or `tank[diesel]`."""
    window = plan.problem.window
    if loads := [name for name, (shed, _) in window.shed_by.items() if shed is var]:
        return first_few(loads[:NAMED], len(loads), ", ")
    named = re.search(r"(?:device|tank)\[(.*?)(?:#[\d.]+)?\]", var.parent_block().local_name)
    return named[1] if named else "the site"


def _network_state(plan: Plan, account: str, node: int) -> str:
    """The plan's slack is only the worst excess, so an AC power flow at its powers finds the element."""
    window = plan.problem.window
    setting, topology = window.setting, window.tree.topology[node]
    network, found = Network(setting), list[tuple[float, str]]()
    for part, planned in zip(topology.parts, window.parts, strict=False):
        if planned.dark[node]:
            continue
        bus_kw, bus_kvar = (powers[node] * part.has_bus for powers in plan.bus_powers)
        with suppress(NotConverged):
            flow = network.flow(part, planned.leaders[node] or GRID, bus_kw, bus_kvar)
            if account == "overload":
                for branch, pct in zip(part.branches, np.nan_to_num(flow.loading_pct), strict=True):
                    found.append(
                        (pct, f"{branch_label(setting, setting.wiring.names[branch])} is at {pct:.1f} %")
                    )
            else:
                sign = -1 if account == "low_voltage" else 1
                for bus in np.flatnonzero(part.has_bus):
                    found.append(
                        (sign * flow.vm_pu[bus], f"bus {setting.buses[bus]} is at {flow.vm_pu[bus]:.4f} p.u.")
                    )
    return max(found)[1] if found else ""
