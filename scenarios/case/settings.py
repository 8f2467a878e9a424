"""The `ems` section of a case."""

from typing import Literal, Self

from pydantic import Field, model_validator

from scenarios.fields import Duration, Fraction, NonNegative, Spec, parse_duration

ISLAND_RULES = ("load_following", "cycle_charging")
"""They differ from `rules` only while there is no grid."""
_RESERVE_RULES = ("fixed_reserve", "spinning_reserve")
CONTROLLERS = ("stochastic", "deterministic", "day_ahead", "rules", "perfect", *_RESERVE_RULES, *ISLAND_RULES)
NetworkName = Literal["adaptive", "lossless", "quadratic", "piecewise"]


class Coarsening(Spec):
    after: Duration
    """Lead time from which this interval length applies."""
    interval: Duration = Field(gt=0)
    """A multiple of the period."""


class Risk(Spec):
    weight: Fraction
    """The objective is (1 − weight) × expectation + weight × CVaR."""
    confidence: float = Field(default=0.95, gt=0, lt=1)
    """CVaR is the mean of the worst 1 − confidence of the outcomes."""


class EmsSpec(Spec):
    horizon: Duration = Field(default=parse_duration("24h"), gt=0)
    """How far each window looks."""
    period: Duration = Field(default=parse_duration("1h"), gt=0)
    """Time between two scheduled solves, and the length of a window's intervals."""
    near_interval: Duration = Field(default=parse_duration("15min"), gt=0)
    """Interval length within a period, where a forecast varies in it or a device needs it."""
    coarsen: tuple[Coarsening, ...] = ()
    """Longer intervals far ahead, such as `[{after: 6h, interval: 2h}]`."""
    stop_at_end: bool = False
    """No window reaches past the run's end."""
    scenarios: int = Field(default=10, ge=1, le=1000)
    """Forecast scenarios after reduction; one if forecasts are exact."""
    outage_onsets: int = Field(default=12, ge=1, le=1000)
    """Outage branches in a window. There is always one after each period, which all scenarios share; with more,
    fewer scenarios share each."""
    fast_control: bool = True
    """Correct the setpoints in every step by the plan's policy. False: they hold until the next decision."""
    assumed_outage: Duration = Field(default=parse_duration("4h"), gt=0)
    """Mean length that the EMS expects of an outage without `outages.random`, and of a fault without
    `outages.random_faults`."""
    objective: Literal["cost", "profit", "losses", "emissions"] = "cost"
    """What a window optimises, beside unserved load and the soft limits. Revenues count against the cost, so
    `cost` and `profit` give the same plan."""
    emission_price_per_kg: NonNegative = 0.0
    """Steers the objectives `cost` and `profit` away from emissions. Nobody pays it, so it is no cost term."""
    emission_budget_kg: NonNegative | None = None
    """A soft limit on the whole run's emissions. Each window plans with what is left of it."""
    risk: Risk | None = None
    """Risk aversion."""
    hazard_factor: float = Field(default=1.0, gt=0, le=100)
    """Plan as if outages, faults and an island's failed starts were this many times as likely. More buys readiness."""
    promise: Duration | None = None
    """Be able to carry the critical load this long from any moment."""
    reserve_soc: Fraction = 0.3
    """Under `fixed_reserve` and `spinning_reserve`, the share of each battery's capacity that is kept while the grid
    is there."""
    spinning_share: NonNegative = Field(default=1.0, le=10)
    """Under `spinning_reserve`, the share of the forecast net demand that the site must be able to take over at once
    and carry until its generators have started. Above 1 it leaves a margin."""
    commitment: Literal["recourse", "fixed"] = "recourse"
    """Whether units may be committed differently in each scenario after the coming period."""
    integer_horizon: Duration | None = Field(default=None, gt=0)
    """Further ahead than this, units and chargers may be planned to run for a share of an interval. That is far
    quicker to solve. By default they are on or off over the whole horizon."""
    cycle_charging_soc: Fraction = 0.8
    """Under `cycle_charging`, units that have started run until the batteries are this full."""
    group_above: int = Field(default=3, ge=0)
    """A device with more cars or houses than this is planned as one group."""
    network: NetworkName = "adaptive"
    """The network model inside the optimiser."""
    segments: int = Field(default=5, ge=1, le=200)
    """Segments per flow in `piecewise` and `quadratic`."""
    voltage_margin_pu: NonNegative = Field(default=0.0, le=0.1)
    """Plan this far inside the voltage limits, for forecast errors that real-time control cannot make up."""
    shed_for_voltage: bool = False
    """Shed load rather than let a voltage fall below its limit."""
    solver: str = Field(default="highs", pattern=r"^[a-z][a-z0-9_]*$")
    """`highs`, or the name of another MILP solver that Pyomo supports."""
    mip_gap: Fraction = 0.001
    """Relative optimality gap."""
    time_limit: Duration = Field(default=parse_duration("60s"), gt=0)
    """For one window; at the limit the best plan so far is used."""
    deadline: Duration | None = None
    """Setpoints that take longer than this to compute are late and are not used; one period by default."""

    @model_validator(mode="after")
    def _price_needs_money(self) -> Self:
        if self.emission_price_per_kg and not self.minimises_money:
            raise ValueError(
                f"emission_price_per_kg needs the objective cost or profit, not {self.objective}"
            )
        return self

    @property
    def minimises_money(self) -> bool:
        return self.objective in ("cost", "profit")
