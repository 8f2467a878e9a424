"""The `adaptive` network model, which learns the network from AC power flow around the plan itself."""

import numpy as np

from ems.model.compiled import Compiled
from ems.model.networks.base import FeederModel
from ems.model.networks.limits import Limits
from ems.model.networks.reactive import ReactiveGuide
from ems.model.networks.sweep import Sweep
from ems.model.networks.tangents import LossCuts
from scenarios.site import GRID

_LOSS_TOLERANCE = {False: 0.01, True: 0.001}  # Σ|planned − AC| / ΣAC; by whether the integers are fixed
_VOLTAGE_TOLERANCE_PU = 4e-4  # of the model's prediction
_STALLED = 2e-5  # relative change of the objective in one round
_STALLED_SHARE = 0.8  # of the gap, for the relaxation: its rise falls about fivefold with each round
_WORTH_A_ROUND = 0.002  # of the loss, if a better reactive dispatch would save that
_ABOVE_THE_GAIN = 1.1  # a surcharge starts at this times what wasting power earns
_FIRST_SURCHARGE, _SURCHARGE_GROWTH = 0.05, 4  # of the price scale, wherever losses are invented all the same
_STEERED_KW = 1e-3
_CALM, _CALM_ROUNDS = 1e-4, 2  # change in a round, and for how many rounds, before steps are limited
_FIRST_STEP, _LAST_STEP = 0.03, 0.001  # as shares of a device's range


class Adaptive(FeederModel):
    """No branch variables: only tangents, in the bus powers s, at points s₀ that the search has visited.

    loss ≥ L(s₀) + ∇L·(s − s₀)             wherever the planned loss was too low
    V(s₀) + ∇V·(s − s₀) within its limits   for the worst bus, wherever a limit was broken; likewise currents

    Where wasting power pays, a cut would let the solver invent losses. There, any loss above the latest tangent
    bears a surcharge larger than the gain, which holds the loss to that tangent and damps the step.
    """

    def start(self, compiled: Compiled) -> None:
        super().start(compiled)
        window = self.window
        self.base_cost = compiled.program.cost.copy()
        self.calm = 0
        self.limits = Limits(self, compiled)
        self.guide = ReactiveGuide(self, compiled) if window.reactive and len(self.live) else None
        self.losses = [
            LossCuts(compiled, self.live, self.columns(window.balances, name), reactive)
            for name, reactive in (("loss_kw", False), ("loss_kvar", True))
        ]
        if window.ems.minimises_money:
            price = np.minimum(window.series(GRID, "buy_per_kwh"), window.series(GRID, "sell_per_kwh"))
            gain = np.maximum(-price, 0.0) / window.setting.price_scale
            self.losses[0].surcharge = _ABOVE_THE_GAIN * gain[self.live] * (self.sources == GRID)
        self.point = self._sweep(self.by_case(compiled.injections[0] + self._carried()))
        for losses in self.losses:
            losses.cut(self.point, np.ones(len(losses.nodes), bool))
        self.limits.hold(self.point, None)
        self._charge()

    def refine(self, x: np.ndarray, final: bool, progress: float) -> bool:
        powers = self.by_case(self.compiled.bus_powers(x))
        solved = self._sweep(powers)
        invented = [losses.invented(solved, x) for losses in self.losses]
        for losses, where in zip(self.losses, invented, strict=True):
            losses.surcharge = np.where(
                where, np.maximum(_SURCHARGE_GROWTH * losses.surcharge, _FIRST_SURCHARGE), losses.surcharge
            )
        guided, point = self._guided(x, powers, solved)
        # With the integers fixed, the solution itself must be right. Before that, only its objective matters.
        judged = solved if final else point
        moving = final or abs(progress) > max(_STALLED, _STALLED_SHARE * self.window.ems.mip_gap)
        unsettled = [
            any(where.any() for where in invented),
            self.limits.hold(judged, x) and moving,
            any(losses.wrong(judged, x, _LOSS_TOLERANCE[final])[0] for losses in self.losses)
            and (moving or not judged.exact.all()),
            self.losses[0].surcharge.any() and progress > _STALLED,  # such a round only takes one step
        ]
        if final and not any(unsettled):
            drift_pu = np.abs(self.point.predicted_vm_pu(solved.powers) - solved.vm_pu)
            unsettled.append(drift_pu.max(initial=0.0) > _VOLTAGE_TOLERANCE_PU)
            saving_kw = self.window.tree.weight[self.live] @ (solved.loss_kva - point.loss_kva).real
            unsettled.append(
                saving_kw > _WORTH_A_ROUND * self.window.tree.weight[self.live] @ solved.loss_kva.real + 1e-6
            )
        hemmed_in = self.calm >= _CALM_ROUNDS and progress < -_CALM
        again = any(unsettled) or hemmed_in
        if final and not again:
            self.calm = 0
            return False
        # A relaxation that has settled leaves its cuts and pins too, for the first solve with whole integers.
        self.point = point
        if final:
            self.pins = self._pins(x, guided, progress)
        elif self.guide and not again:
            columns, kvar = self.guide.pins(guided & self.guide.whole)
            self.pins = columns, kvar, kvar
        for losses in self.losses:
            losses.cut(point, losses.wrong(point, x, _LOSS_TOLERANCE[True])[1] | (losses.surcharge > 0))
        self._charge()
        return again

    def hold_limits_everywhere(self) -> None:
        self.limits.hold_everywhere()

    def _pins(
        self, x: np.ndarray, guided: np.ndarray, progress: float
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The best reactive dispatch; and, once the objective has come to rest, ever shorter steps.

        Among many plans of nearly one cost, each round would jump to another that no cut has yet seen.
        """
        program = self.compiled.program
        low, high = program.low.copy(), program.high.copy()
        self.calm = self.calm + 1 if abs(progress) < _CALM else 0
        if self.calm >= _CALM_ROUNDS:
            own = np.unique(self.compiled.injections[1].indices)
            own = own[~program.integer[own]]
            step = max(_FIRST_STEP / 2 ** (self.calm - _CALM_ROUNDS), _LAST_STEP) * (high[own] - low[own])
            low[own], high[own] = (np.clip(x[own] + sign * step, low[own], high[own]) for sign in (-1, 1))
        if self.guide:
            own, kvar = self.guide.pins(guided)
            low[own] = high[own] = kvar
        own = np.flatnonzero((low != program.low) | (high != program.high))
        return own, low[own], high[own]

    def _guided(self, x: np.ndarray, powers: np.ndarray, solved: Sweep) -> tuple[np.ndarray, Sweep]:
        """Where to cut next: at the reactive dispatch of least loss, wherever no limit or price speaks against it."""
        if self.guide is None or not solved.exact.all():
            return np.zeros(len(self.live), bool), solved
        warm = self._sweep(self.guide.begin(x, powers), self.point)
        best = self._sweep(self.guide.step(warm), warm)
        guided = self.limits.kept(best) & self.guide.leader_copes(best) & warm.exact & best.exact
        guided &= self.losses[0].surcharge == 0
        return guided, best.where(guided, solved)

    def _charge(self) -> None:
        """Put the surcharges into the objective, around the latest point."""
        program, window = self.compiled.program, self.window
        program.cost[: len(self.base_cost)], program.offset = self.base_cost, 0.0
        for losses in self.losses:
            if len(own := np.flatnonzero(losses.surcharge)):
                price = losses.surcharge[own] * (window.tree.weight * window.hours)[losses.nodes[own]]
                price *= window.setting.price_scale / self.compiled.unit
                matrix, constant = losses.tangents(self.point, own)
                program.cost[losses.columns[own]] += price
                program.cost -= price @ matrix
                program.offset -= float(price @ constant)

    @property
    def is_surcharged(self) -> bool:
        return any(losses.surcharge.any() for losses in self.losses)

    def surcharge(self, x: np.ndarray) -> float:
        program, known = self.compiled.program, len(self.base_cost)
        return float((program.cost[:known] - self.base_cost) @ x[:known] + program.offset)

    def voltages_pu(self, x: np.ndarray) -> np.ndarray:
        """To first order from the last point of linearisation, which is all that the program knew."""
        return self.by_node(
            self.point.predicted_vm_pu(self.by_case(self.compiled.bus_powers(x))) * self.circuits.has_bus
        )

    def invented_kw(self, x: np.ndarray) -> np.ndarray:
        return self.by_node(
            self.losses[0].excess(self._sweep(self.by_case(self.compiled.bus_powers(x))), x).clip(min=0.0)
        )

    def remember(self, x: np.ndarray) -> dict[str, object]:
        """The planned powers, where the next window takes its first cuts."""
        tree = self.window.tree
        path = [n for n in tree.paths[0] if not tree.islanded[n]]
        steered = (self.compiled.bus_powers(x) - self.compiled.injections[0])[path]
        used = np.flatnonzero(np.abs(steered).max(axis=0, initial=0.0) > _STEERED_KW)
        return {
            "ends": [tree.end[n] for n in path],
            "used": used.tolist(),
            "powers": steered[:, used].round(2).tolist(),
        }

    def _carried(self) -> np.ndarray:
        memory, tree = self.window.situation.memory.get("network", {}), self.window.tree
        steered = np.zeros_like(self.compiled.injections[0])
        if memory.get("ends"):
            rows = tree.places_among(memory["ends"])
            steered[:, memory["used"]] = np.array(memory["powers"])[rows] * ~self.window.islanded[:, None]
        return steered

    def _sweep(self, powers: np.ndarray, near: Sweep | None = None) -> Sweep:
        return Sweep(self.circuits, powers, near)
