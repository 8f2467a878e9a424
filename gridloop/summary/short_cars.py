"""The warning for cars that left short of their targets, with the reasons."""

from collections.abc import Iterator, Mapping

from gridloop.summary.wording import NAMED, branch_label, first_few, moment, number, span
from scenarios.site import Setting
from sims.recording.episodes import Episode, ranked

_LEAST_KWH = 0.01
_WORTH_NAMING = 0.1  # of a fleet's shortfall
_REASONS = {
    "import": "the import limit left no room",
    "island": "they were without the grid",
    "chargers": "the chargers were all taken",
    "failure": "the chargers had failed",
    "order": "the controller held them back",
}
_TOO_SHORT = "some stays were too short, or ended before their declared time"
Record = Mapping[str, Mapping[str, list[float]]]


def on_short_cars(setting: Setting, episodes: Record, total_kwh: float) -> Iterator[str]:
    if total_kwh < _LEAST_KWH:
        return
    clock, fleets, texts = setting.clock, ranked(episodes.get("ev_shortfall", {}), "total"), []
    for name, left in fleets[:NAMED]:
        first_s = (left.first_s // clock.step_s + 1) * clock.step_s  # they leave as their last step ends
        first, last = moment(clock, first_s), moment(clock, left.end_s)
        when = f"at {last}" if first == last else f"between {first} and {last}"
        why = ", and ".join(_reasons(setting, episodes, name, left.total))
        texts.append(f"{name} lacked {number(left.total)} kWh on leaving {when}, because {why}")
    text = f"cars left {number(total_kwh)} kWh short of their targets"
    yield f"{text}: {first_few(texts, len(fleets))}" if texts else text


def _reasons(setting: Setting, episodes: Record, name: str, short_kwh: float) -> Iterator[str]:
    """The weightiest first."""
    behind = {
        kind.partition(":")[2]: Episode(*by_fleet[name])
        for kind, by_fleet in episodes.items()
        if kind.startswith("cars_behind:") and name in by_fleet
    }
    unexplained = short_kwh - sum(episode.total for episode in behind.values()) > _WORTH_NAMING * short_kwh
    for place, reason in enumerate(sorted(behind, key=lambda reason: -behind[reason].total)[:NAMED]):
        if behind[reason].total > _WORTH_NAMING * short_kwh or not (place or unexplained):
            yield f"{_in_words(setting, reason)} {span(setting.clock, behind[reason])}"
    if unexplained:
        yield _TOO_SHORT


def _in_words(setting: Setting, reason: str) -> str:
    kind, _, element = reason.partition(" ")
    if kind == "branch":
        return f"the rating of {branch_label(setting, element)} left no room"
    return f"the voltage at bus {element} left no room" if kind == "bus" else _REASONS[reason]
