"""The keys of a summary that say where a run was at its worst, and how far it departed from its plans."""

from typing import Any

from gridloop.summary.wording import branch_label
from scenarios.cosim.snapshot import Books
from scenarios.site import Setting
from sims.recording.episodes import ranked

_RANKED_BY = {
    "overload": "worst",
    "low_voltage": "worst",
    "high_voltage": "worst",
    "ev_shortfall": "total",
    "discomfort": "total",
}


def worst_of(setting: Setting, books: Books) -> dict[str, Any]:
    """A run that began under release 1 or 2 has none of these."""
    if "episodes" not in books:
        return dict.fromkeys(("loading_max_pct", "worst", "off_plan_kwh", "off_plan_share"))
    episodes, energies_kwh = books["episodes"], books.get("under_plan_kwh", {})
    departures = ranked(episodes.get("off_plan", {}), "total")
    return {
        "loading_max_pct": books["extremes"].get("loading_max_pct"),
        "worst": {kind: _worst(setting, kind, episodes[kind]) for kind in _RANKED_BY if kind in episodes},
        "off_plan_kwh": {name: episode.total for name, episode in departures},
        "off_plan_share": {name: episode.total / energies_kwh[name] for name, episode in departures},
    }


def _worst(setting: Setting, kind: str, by_element: dict[str, list[float]]) -> dict[str, Any]:
    found, limits = ranked(by_element, _RANKED_BY[kind]), setting.case.feeder
    name, episode = found[0]
    if kind == "overload":
        entry = {"element": branch_label(setting, name), "loading_pct": episode.worst}
    elif limits and kind == "low_voltage":
        entry = {"element": f"bus {name}", "vm_pu": limits.v_min_pu - episode.worst}
    elif limits and kind == "high_voltage":
        entry = {"element": f"bus {name}", "vm_pu": limits.v_max_pu + episode.worst}
    else:
        entry = {"element": name, "kwh" if kind == "ev_shortfall" else "degree_hours": episode.total}
    time_s, step_s = episode.worst_s, setting.clock.step_s
    if kind == "ev_shortfall":  # cars are booked in their last step, and leave at its end
        time_s = (time_s // step_s + 1) * step_s
    return entry | {
        "time": setting.clock.iso(time_s),
        "hours": episode.seconds / 3600,
        "elements": len(found),
    }
