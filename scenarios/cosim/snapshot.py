"""What a run carries from step to step. It is JSON data, which a checkpoint holds."""

from typing import NotRequired, TypedDict

from scenarios.cosim.messages import EmsState, State
from scenarios.site.switchgear import SwitchState


class PlanInForce(TypedDict):
    """How the devices have followed the latest plan; see sims.recording.plan_watch. The dicts are by device."""

    made_s: float
    surprised: list[str]  # the devices that have met something unforeseen
    surprise_kwh: float
    corrected_kwh: dict[str, float]  # by real-time control, away from the plan
    balanced_kwh: dict[str, float]  # by the plant, as a slack or at a limit, either way
    # These are of the present order's interval alone.
    interval_start_s: float
    drawn_kwh: dict[str, float]
    swing_kwh: dict[str, float]  # off the planned power, either way


class Books(TypedDict):
    """A run's running totals, each by name."""

    costs: dict[str, float]
    totals: dict[str, float]
    emissions_kg: dict[str, float]
    extremes: dict[str, float]
    losses_kwh: dict[str, float]
    # A checkpoint of release 1 has none of these.
    shed_on_grid_kwh: NotRequired[dict[str, float]]
    fallback_causes: NotRequired[dict[str, float]]
    setpoint_mistakes: NotRequired[dict[str, float]]
    tank_empty_after_h: NotRequired[dict[str, float]]
    unserved_by_load_kwh: NotRequired[dict[str, float]]
    customers: NotRequired[dict[str, float]]  # their hours without supply and their interruptions, so far
    interrupted: NotRequired[dict[str, list[float]]]
    """In a checkpoint of release 2, by load: its last interruption's first and end step, and its largest share."""
    without_supply: NotRequired[dict[str, list[list[float]]]]
    """By device, the shares of its customers that are off, each with the moment at which it went off."""
    # A run that began under release 1 or 2 has none of these.
    episodes: NotRequired[dict[str, dict[str, list[float]]]]
    """By kind and element; see sims.recording.episodes."""
    under_plan_kwh: NotRequired[dict[str, float]]
    """By device: the larger of its planned and its actual energy, summed over the orders' intervals."""
    plan_in_force: NotRequired[PlanInForce]


class Snapshot(TypedDict):
    """The whole state of a run between two steps."""

    step: int  # the next one
    devices: dict[str, State]
    meter: State
    ems: EmsState
    books: Books
    switches: NotRequired[SwitchState]
