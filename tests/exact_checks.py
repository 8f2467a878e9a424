"""What must hold where forecasts are exact and the horizon covers the run. Each check lists what it finds."""

from functools import cached_property

import numpy as np
from random_cases import assert_physical

import gridloop
from ems.control.controllers import Perfect
from ems.model.site.heat import HeatBalance
from ems.model.site.reserve import Reserve
from ems.model.site.shedding import lost_per_kwh, planned_voll_per_kwh
from scenarios.loading import load_site

_KW = _MONEY = 2e-3  # for the solver's gap, and the prices that settle its ties
_NETWORK_SHARE = (
    2e-3  # of the largest flow: the network model keeps this far inside a limit, or misses a loss
)
_SERVICES = ("unserved", "unserved_heat", "ev_shortfall", "discomfort")


class Recording(Perfect):
    """Keeps each plan with its orders."""

    def __init__(self, site):
        super().__init__(site)
        self.plans = []

    def orders(self, plan):
        self.plans.append((plan, orders := super().orders(plan)))
        return orders


class Trial:
    """One case under `perfect`, beside its plans and the rules."""

    def __init__(self, case):
        self.case, self.site = case, load_site(case)
        self.setting, controller = self.site.setting, Recording(self.site)
        self.result = gridloop.run(case, controller=controller)
        self.plans, self.window = controller.plans, controller.plans[0][0].problem.window

    @cached_property
    def rules(self):
        return gridloop.run(self.case, controller="rules")

    @cached_property
    def in_force(self):
        """Each order that was carried out: from when, until when, its plan, and its node there."""
        starts_s = [plan.problem.window.situation.time_s for plan, _ in self.plans]
        ends_s, spans = [*starts_s[1:], self.setting.clock.steps * self.setting.clock.step_s], []
        for (plan, orders), from_s, end_s in zip(self.plans, starts_s, ends_s, strict=True):
            for order, node in zip(orders, plan.problem.window.tree.paths[0], strict=True):
                if from_s < (until_s := min(order.until_s, end_s)):
                    spans.append((from_s, until_s, order, plan, node))
                    from_s = until_s
        return spans

    @cached_property
    def groups(self):
        """Each device by itself; but it is all one which of the sources that cost nothing is curtailed."""
        free = [
            name
            for name, spec in self.setting.devices.items()
            if (spec.kind in ("pv", "wind") and not spec.cost_per_kwh)
            or (spec.kind.endswith("load") and spec.electrical and self.site.values(name, "p_kw").min() < 0)
        ]
        return [[name] for name in self.setting.devices if name not in free] + [free] * bool(free)

    def powers_kw(self, names):
        """The planned and the real mean of each interval. Those that meet within a step count as one.

        An order that an event overtakes within a step is left out, as its mean was for the whole interval.
        """
        rows, step_s = self.result.devices, self.setting.clock.step_s
        by_step_kw = rows[rows.device.str.partition("#")[0].isin(names)].groupby("time").p_kw.sum().to_numpy()
        first, planned_kws, overtaken = 0, 0.0, False
        for from_s, until_s, order, *_ in self.in_force:
            planned_kws += sum(order.plan["device_kw"][name] for name in names) * (until_s - from_s)
            overtaken |= until_s < order.until_s and until_s % step_s > 0
            if until_s % step_s == 0:
                last = int(until_s // step_s)
                if not overtaken:
                    yield first, last, planned_kws / (last - first) / step_s, by_step_kw[first:last].mean()
                first, planned_kws, overtaken = last, 0.0, False

    @cached_property
    def deadband_kwh(self):
        """The electricity that thermostats hold within their deadbands, of which a plan knows nothing."""
        houses = [spec for spec in self.setting.devices.values() if spec.kind == "house"]
        return sum(
            s.count * s.capacity_kwh_per_k * (1 + s.spread) * s.deadband_k / min(s.cop, s.heating_cop)
            for s in houses
        )

    @cached_property
    def lag_kwh(self):
        """What units lag behind a setpoint that they reach within `near_interval`, which gets no shorter intervals."""
        units = [spec for spec in self.setting.devices.values() if getattr(spec, "ramp_kw_per_h", None)]
        swings_h = [(spec.p_max_kw, spec.p_max_kw / spec.ramp_kw_per_h) for spec in units]
        step_h, near_h = self.setting.clock.step_h, self.setting.case.ems.near_interval / 3600
        return sum(kw * (hours - step_h) / 2 for kw, hours in swings_h if step_h < hours <= near_h)

    @cached_property
    def leeway_kw(self):
        flows_kw = self.result.lines.p_kw.abs().max() if self.setting.feeder else 0.0
        return _KW + _NETWORK_SHARE * flows_kw

    @cached_property
    def leeway(self):
        """In money: those two at the dearest price that the run has met."""
        summary, clock = self.result.summary, self.setting.clock
        short = any(summary["cost_terms"].get(term, 0) > _MONEY for term in _SERVICES)
        per_kwh = self.setting.price_scale + self.setting.tariff.peak_per_kwh
        per_kwh += short * self.window.voll_range_per_kwh[1]
        hours = clock.steps * clock.step_h
        kwh = self.deadband_kwh + (self.leeway_kw - _KW) * hours
        for spec in self.setting.devices.values():  # a plan keeps a battery from leaking below its floor
            if spec.kind == "battery":
                kwh += spec.soc_min * spec.capacity_kwh * spec.self_discharge_per_day * hours / 20
        return _MONEY + 1e-4 * abs(summary["cost"]) + kwh * per_kwh

    def with_penalties(self, result):
        """A run's cost, with the soft limits and the raised prices as the plan weighs them."""
        window, summary = self.window, result.summary
        raised = window.firm(1.0).max() - 1
        terms = summary["cost_terms"]
        total = summary["cost"] + raised * (terms.get("ev_shortfall", 0) + terms.get("discomfort", 0))
        step_h, steps = self.setting.clock.step_h, window.tree.ends - window.tree.starts
        for demand in window.demands:
            more_per_kwh = (planned_voll_per_kwh(window, demand) - lost_per_kwh(window, demand)).clip(min=0)
            shed_kw = result.devices.shed_kw[result.devices.device == demand.owner]
            total += step_h * shed_kw.to_numpy() @ more_per_kwh.repeat(steps)
        for name, spec in self.setting.devices.items():
            rows = result.devices[result.devices.device == name]
            if spec.kind in ("battery", "heat_store"):
                prices = window if spec.kind == "battery" else HeatBalance.of(window)
                total += prices.soft_price_per_kwh * max(spec.final_kwh - rows.energy_kwh.iloc[-1], 0)
            if spec.kind == "heat_load" and spec.voll_per_kwh is None:
                total += raised * terms["unserved_heat"]
            if spec.kind == "appliance":
                total += raised * window.setting.voll_per_kwh(spec) * rows.shed_kw.sum() * step_h
            if spec.kind == "chp" and not spec.may_vent:
                vented_kwh = (rows.heat_kw - spec.heat_per_kwh * rows.p_kw).sum() * step_h
                total += window.soft_price_per_kwh / max(spec.heat_per_kwh, 1) * vented_kwh
        if reserve := Reserve.of(window):
            total += reserve.shortfall_per_kw_h * sum(
                summary.get(key, 0) for key in ("reserve_shortfall_kwh", "reserve_deployed_kwh")
            )
        return total


def strays_from_plan(trial):
    """Each device's power follows the plan's, interval by interval."""
    for names in trial.groups:
        name = " + ".join(names)
        for first, last, planned_kw, real_kw in trial.powers_kw(names):
            hours = (last - first) * trial.setting.clock.step_h
            if abs(real_kw - planned_kw) > trial.leeway_kw + (trial.deadband_kwh + trial.lag_kwh) / hours:
                yield (
                    abs(real_kw - planned_kw),
                    f"{name} has {real_kw:.3f} kW from step {first}, not {planned_kw:.3f}",
                )


def misses_first_plan(trial):
    """Planning again changes nothing, so the run costs what its first plan did."""
    if len(trial.result.slices):  # a plan has only the means of a step that an event cuts
        return
    # No plan counts the fixed charge, and it takes the discomfort at the end of an interval for all of it.
    left_out = {"fixed", "discomfort"}
    if any(charge.ratchet for charge in trial.setting.tariff.charges):
        left_out.add("demand_charge")  # it prices a ratchet by what later months may bring
    planned, paid = (
        sum(amount for term, amount in terms.items() if term not in left_out)
        for terms in (trial.plans[0][0].accounts(), trial.result.summary["cost_terms"])
    )
    if abs(paid - planned) > trial.leeway:
        yield abs(paid - planned), f"it costs {paid:.3f}, and its first plan {planned:.3f}"


def loses_to_rules(trial):
    """Rules that break a limit of the network have no price to compare."""
    if not any(trial.rules.summary.get(key) for key in ("overload_hours", "voltage_violation_hours")):
        perfect, rules = map(trial.with_penalties, (trial.result, trial.rules))
        if perfect > rules + trial.leeway:
            yield perfect - rules, f"it costs {perfect:.3f} with penalties, and the rules {rules:.3f}"


def breaks_kept_limit(trial):
    """A limit that no plan gave up holds in the plant."""
    summary = trial.result.summary
    given_up = {slack for plan, _ in trial.plans for slack in plan.slacks_used}
    houses = [spec for spec in trial.setting.devices.values() if spec.kind == "house"]
    if any(spec.initial_c is not None for spec in houses):
        given_up.add(
            "discomfort"
        )  # one may start outside its band, and a plan sees only the ends of intervals
    for key, slacks, leeway in (
        ("overload_hours", {"overload"}, 0),
        ("voltage_violation_hours", {"low_voltage", "high_voltage"}, 0),
        ("unserved_kwh", {"unserved"}, trial.leeway_kw + trial.deadband_kwh),
        ("unserved_heat_kwh", {"unserved_heat"}, trial.leeway_kw),
        ("ev_shortfall_kwh", {"ev_shortfall"}, trial.leeway_kw),
        ("discomfort_degree_hours", {"discomfort"}, trial.leeway_kw + trial.deadband_kwh),
        ("reserve_shortfall_kwh", {"reserve"}, trial.leeway_kw + trial.deadband_kwh + trial.lag_kwh),
        ("dumped_kwh", {"surplus"}, trial.leeway_kw + trial.deadband_kwh),
    ):
        if summary.get(key, 0) > leeway and not slacks & given_up:
            yield summary[key], f"{key} is {summary[key]:.3f}"


def is_unphysical(trial):
    try:
        assert_physical(trial.result)
    except AssertionError as error:
        yield np.inf, str(error)[:200]


CHECKS = strays_from_plan, misses_first_plan, loses_to_rules, breaks_kept_limit, is_unphysical


def faults_of(case, checks=CHECKS):
    """By check that fails, the size and the text of its largest finding."""
    trial = Trial(case)
    found = {check.__name__: worst for check in checks if (worst := max(check(trial), default=None))}
    costly = [check for check in (misses_first_plan, loses_to_rules) if check.__name__ in found]
    if costly and case["ems"].get("period") != case["time"]["step"]:
        # A plan switches a unit once an interval, and the rules or a later plan may do so more often.
        finer = faults_of(case | {"ems": case["ems"] | {"period": case["time"]["step"]}}, costly)
        for check in costly:
            if check.__name__ not in finer:
                found[f"within_resolution:{check.__name__}"] = found.pop(check.__name__)
    return found
