"""The fast layer: in every step it corrects the setpoints by the policy of the order in force, with no solver.

What the measured exchange differs from the planned one goes by merit. A shortfall is taken from the cheapest source,
and a surplus goes to whoever values it most. The grid is one of them, so nothing moves while it is the best.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import ceil, inf
from typing import Any

import numpy as np

from ems.control.network_layer import TIE, NetworkControl
from ems.protocol import Order, Situation
from scenarios.cosim.messages import SentPolicy
from scenarios.devices.base import DeviceSpec
from scenarios.devices.battery import BatterySpec
from scenarios.devices.ev import EvSpec
from scenarios.devices.load import LoadSpec
from scenarios.devices.renewable import RenewableSpec
from scenarios.errors import InputError
from scenarios.site import GRID, Setting

Range = tuple[float, float, float]
"""A device's power at its setpoint, and the least and the most that it can take."""

# Ties go the safe way: serve before storing, store before selling or curtailing, and draw on a store last.
_TIES_IN_SURPLUS = ("serve", "import", "charge", "export", "discharge", "renewable", "generate")
_TIES_IN_SHORTFALL = ("renewable", "export", "import", "generate", "charge", "discharge")


@dataclass(frozen=True, slots=True)
class _Stretch:
    """A range of one participant's consumption, in which a kWh has one price. The grid consumes what is exported."""

    name: str
    use: str
    per_kwh: float
    low_kw: float
    high_kw: float
    p_kw: float  # where the participant stands, which may be outside this stretch


def sent_policies(orders: Sequence[Order], situation: Situation) -> list[SentPolicy | None]:
    """The orders' policies as the JSON data that `FastControl` takes."""
    setting, buy, sell = situation.setting, situation.buy_per_kwh, situation.sell_per_kwh
    step_s, metering_steps, first_step = setting.clock.step_s, setting.tariff.metering_steps, situation.step
    ends = [ceil(min(order.until_s / step_s, setting.data_steps)) for order in orders]
    spans = list(zip([first_step, *ends][:-1], ends, (order.policy for order in orders), strict=True))
    month_starts = (
        setting.clock.month_starts(first_step, max(ends, default=0) + 1) if metering_steps > 1 else []
    )
    sent: list[SentPolicy | None] = []
    for number, (start, end, policy) in enumerate(spans):
        if policy is None:
            sent.append(None)
            continue
        if unknown := policy.merits.keys() - setting.devices.keys():
            raise InputError(
                f"the controller's policy names {min(unknown)!r}, which is not a device of the case"
            )
        peak_kw, later_kwh = _number(policy.peak_kw), 0.0
        if end % metering_steps:  # the orders that follow within one metering interval share its peak
            closes = min([end + -end % metering_steps, *(step for step in month_starts if step >= end)])
            for first, last, later in spans[number + 1 : number + metering_steps]:
                if later and first < closes:
                    later_kwh += (min(last, closes) - first) * max(later.grid_kw, 0.0) * setting.clock.step_h
                    peak_kw = None if peak_kw is None else max(peak_kw, float(later.peak_kw or 0.0))
        now = min(max(start - first_step, 0), len(buy) - 1)
        sent.append(
            {
                "per_kwh": {name: [_number(a), _number(b)] for name, (a, b) in policy.merits.items()},
                "grid_kw": float(policy.grid_kw),
                "buy_per_kwh": float(buy[now] if policy.buy_per_kwh is None else policy.buy_per_kwh),
                "sell_per_kwh": float(sell[now] if policy.sell_per_kwh is None else policy.sell_per_kwh),
                "peak_kw": peak_kw,
                "exchange_max_kw": _number(policy.exchange_max_kw),
                "until_step": end,
                "later_kwh": float(later_kwh),
                "voltage_band_pu": _band_pu(policy.voltage_band_pu),
                "max_loading_pct": _number(policy.max_loading_pct),
            }
        )
    return sent


def _number(value: float | None) -> float | None:
    return None if value is None else float(value)


def _band_pu(band_pu: Sequence[float] | None) -> list[float] | None:
    if band_pu is not None and (np.shape(band_pu) != (2,) or band_pu[0] > band_pu[1]):
        raise InputError(
            f"the controller's policy has voltage_band_pu={band_pu!r:.80}; "
            "give the lowest and the highest voltage, such as (0.95, 1.05)"
        )
    return None if band_pu is None else [float(vm_pu) for vm_pu in band_pu]


class FastControl(NetworkControl):
    """Holds the exchange, and through `NetworkControl` the lines and voltages."""

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self.uses = {name: _uses(spec) for name, spec in setting.devices.items()}

    def ceiling_kw(self, policy: SentPolicy, step: int, meter: Mapping[str, Any]) -> float:
        """The import that keeps the running metering interval within the peak that is paid for, or planned."""
        if policy["peak_kw"] is None:
            return inf
        tariff = self.setting.tariff
        steps, step_h, paid_kw = (
            tariff.metering_steps,
            tariff.step_h,
            tariff.free_kw(meter, step, step + 1).item(),
        )
        left_kwh = max(policy["peak_kw"], paid_kw if paid_kw < inf else 0.0) * steps * step_h
        left_kwh -= meter.get("interval_kwh", 0.0)
        end = step - step % steps + steps
        if policy["until_step"] < end:  # later orders have their share of this interval
            end, left_kwh = max(policy["until_step"], step + 1), left_kwh - policy["later_kwh"]
        return max(left_kwh / ((end - step) * step_h), 0.0)

    def corrections_kw(
        self,
        policy: SentPolicy,
        ranges: Mapping[str, Range],
        grid_kw: float,
        ceiling_kw: float,
        limits_kw: tuple[float, float],
    ) -> dict[str, float]:
        """The power to add to each device, where the setpoints alone would make the exchange `grid_kw`."""
        buy, both_kw = policy["buy_per_kwh"], policy["exchange_max_kw"]
        import_kw, export_kw = (kw if both_kw is None else min(kw, both_kw) for kw in limits_kw)
        ceiling_kw = min(ceiling_kw, import_kw)
        aim_kw = min(max(policy["grid_kw"], -export_kw), ceiling_kw)
        over_peak_per_kwh = buy + (self.setting.tariff.peak_per_kwh or inf)  # a user's peak may have no price
        stretches = [
            _Stretch(GRID, "import", over_peak_per_kwh, -import_kw, -ceiling_kw, -aim_kw),
            _Stretch(GRID, "import", buy, -ceiling_kw, 0.0, -aim_kw),
            _Stretch(GRID, "export", min(policy["sell_per_kwh"], buy), 0.0, export_kw, -aim_kw),
        ]
        for name, (p_kw, low_kw, high_kw) in ranges.items():
            sides = (max(low_kw, 0.0), high_kw), (low_kw, min(high_kw, 0.0))
            stretches += [
                _Stretch(name, use, price, *side, p_kw)
                for use, price, side in zip(self.uses[name], policy["per_kwh"][name], sides, strict=True)
                if price is not None
            ]
        sign, ties = (1.0, _TIES_IN_SURPLUS) if grid_kw < aim_kw else (-1.0, _TIES_IN_SHORTFALL)
        tie, left_kw = TIE * self.setting.price_scale, abs(aim_kw - grid_kw)
        able = (own for own in stretches if own.use in ties and own.low_kw < own.high_kw)
        moved_kw: dict[str, float] = {}
        for own in sorted(able, key=lambda own: tie * ties.index(own.use) - sign * own.per_kwh):
            now_kw = min(max(own.p_kw, own.low_kw), own.high_kw)
            taken_kw = min(own.high_kw - now_kw if sign > 0 else now_kw - own.low_kw, left_kw)
            left_kw -= taken_kw
            if taken_kw > 0 and own.name != GRID:
                moved_kw[own.name] = moved_kw.get(own.name, 0.0) + sign * taken_kw
        return moved_kw


def _uses(spec: DeviceSpec) -> tuple[str, str]:
    """What a device does while it consumes, and while it produces."""
    if isinstance(spec, BatterySpec | EvSpec):
        return "charge", "discharge"
    if isinstance(spec, LoadSpec):
        return "serve", ""
    return "charge", "renewable" if isinstance(spec, RenewableSpec) else "generate"
