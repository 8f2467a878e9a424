"""The peaks that the rules hold under demand charges."""

import numpy as np

from ems.control.rules_view import View

_BISECTIONS = 30


def held_peaks_kw(view: View, net_kw: np.ndarray) -> np.ndarray:
    """By step, the lowest that the batteries could hold, the dearest charge first; infinite where none counts."""
    situation = view.situation
    peaks_kw, tariff, now = np.full(len(net_kw), np.inf), situation.setting.tariff, situation.step
    month = tariff.months.item(now)
    charges = zip(tariff.charges, tariff.paid_kw(situation.meter, now), strict=True)
    for charge, paid_kw in sorted(charges, key=lambda pair: -pair[0].per_kw(month, pair[1])):
        counts, this_month = charge.active[now : now + len(net_kw)], slice(tariff.month_end(now) - now)
        peak_kw = _lowest_peak_kw(view, net_kw[this_month], counts[this_month], peaks_kw[this_month], paid_kw)
        peaks_kw[counts] = peaks_kw[counts].clip(max=peak_kw)
    return peaks_kw


def _lowest_peak_kw(
    view: View, net_kw: np.ndarray, counts: np.ndarray, held_kw: np.ndarray, paid_kw: float
) -> float:
    """That the batteries together could hold in the steps that count, beside the peaks that are held already."""
    specs, step_h = view.stores.values(), view.situation.setting.clock.step_h
    usable_kwh, full_kwh = sum(view.usable_kwh.values()), sum(view.full_kwh.values())
    round_trip = min((spec.charge_efficiency * spec.discharge_efficiency for spec in specs), default=1.0)
    charge_kw, discharge_kw = sum(s.charge_kw for s in specs), sum(s.discharge_kw for s in specs)

    def can_hold(peak_kw: float) -> bool:
        over_kw = net_kw - np.where(counts, held_kw.clip(max=peak_kw), held_kw)
        used_kwh = np.cumsum(np.maximum(over_kw, np.maximum(over_kw, -charge_kw) * round_trip)) * step_h
        deepest_kwh = (used_kwh - np.minimum.accumulate(used_kwh)).max()
        return bool(used_kwh.max() <= usable_kwh and deepest_kwh <= full_kwh)

    high_kw = float(net_kw[counts].max(initial=paid_kw))
    if (low_kw := max(paid_kw, high_kw - discharge_kw)) == high_kw or can_hold(low_kw):
        return float(low_kw)
    for _ in range(_BISECTIONS):
        middle_kw = (low_kw + high_kw) / 2
        low_kw, high_kw = (low_kw, middle_kw) if can_hold(middle_kw) else (middle_kw, high_kw)
    return float(high_kw)
