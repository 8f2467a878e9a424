"""A user's block may treat the window's variables as any Pyomo variable, and bring its own."""

import pyomo.environ as pyo
import pytest

import gridloop
from gridloop.parts import DeviceBlock, DeviceSpec, Offer, Physics, Report, rows

PRICES = [0.1, 0.2, 0.3, 0.4]


class KilnSpec(DeviceSpec):
    kind: str = "kiln"


class Kiln(Physics):
    def offer(self, step):
        return Offer(*[step.setpoint["p_kw"]] * 3)

    def commit(self, step, settled):
        return Report()


def own_variable(window, block):
    block.del_component(block.p_kw)
    block.p_kw = pyo.Var(window.nodes, bounds=(0, 8))


def own_binary(window, block):
    block.on = pyo.Var(window.nodes, within=pyo.Binary)
    block.whole = pyo.Constraint(block.p_kw.index_set(), rule=lambda _, n: block.p_kw[n] == 10 * block.on[n])


def whole_kw(window, block):
    for entry in block.p_kw.values():
        entry.domain = pyo.Integers


def branching_rule(window, block):
    block.ramp = window.constraint(lambda n: block.p_kw[n] <= (4 if n == 0 else block.p_kw[n - 1] + 4))


def switched_off(window, block):
    block.none = pyo.Constraint(expr=sum(block.p_kw[:]) <= 0)
    block.none.deactivate()
    block.unused = pyo.Block()
    block.unused.none = pyo.Constraint(expr=block.p_kw[0] <= 0)
    block.unused.deactivate()


def segments(window, block):
    block.wear = window.variable(0, 100)
    curve = {"pw_pts": [0, 5, 10], "f_rule": [0, 0, 5], "pw_constr_type": "LB", "pw_repn": "CC"}
    block.curve = pyo.Piecewise(window.nodes, block.wear, block.p_kw, **curve)
    window.penalty("wear", block.wear, 1.0)


@pytest.mark.parametrize(
    ("change", "p_kw"),
    [
        (lambda window, block: None, [10, 4.5, 0, 0]),
        (lambda window, block: block.p_kw[0].setub(6), [6, 8.5, 0, 0]),
        (lambda window, block: block.p_kw.setub(5), [5, 5, 4.5, 0]),
        (lambda window, block: block.p_kw[3].fix(2), [10, 2.5, 0, 2]),
        (own_variable, [8, 6.5, 0, 0]),
        (own_binary, [10, 10, 0, 0]),
        (whole_kw, [10, 5, 0, 0]),
        (branching_rule, [4, 8, 2.5, 0]),
        (switched_off, [10, 4.5, 0, 0]),
        (segments, [5, 5, 4.5, 0]),
    ],
)
def test_the_plan_is_the_one_on_paper(change, p_kw, own_kinds):
    """A kiln of 10 kW needs 14.5 kWh, at prices that rise with each hour."""

    class KilnBlock(DeviceBlock):
        def build(self):
            window, block = self.window, self.block
            block.p_kw = window.variable(0, 10)
            change(window, block)
            block.fired = pyo.Constraint(expr=pyo.summation(block.p_kw) >= 14.5)
            window.draw(self.name, block.p_kw)

        def setpoints(self, values, nodes):
            return rows(p_kw=values(self.block.p_kw))

    gridloop.register_kind("kiln", KilnSpec, Kiln, KilnBlock)
    case = {
        "time": {"start": "2024-05-12 00:00", "duration": "4h", "step": "1h"},
        "grid": {"buy_per_kwh": {"step": "1h", "values": PRICES}},
        "devices": {"oven": {"kind": "kiln"}},
        "ems": {"stop_at_end": True, "mip_gap": 0},
    }
    assert gridloop.run(case, controller="day_ahead").system.grid_kw.tolist() == pytest.approx(p_kw)


@pytest.fixture
def own_kinds():
    from gridloop.parts import BLOCKS, PHYSICS, SPECS

    yield
    for table in (SPECS, PHYSICS, BLOCKS):
        table.pop("kiln", None)
