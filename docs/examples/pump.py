"""A device kind: a pump that must keep a tank from running dry, and may choose when to run."""

import gridloop
from gridloop.parts import DeviceBlock, DeviceSpec, Offer, Physics, Positive, Report, rows


class PumpSpec(DeviceSpec):
    kind: str = "pump"
    rated_kw: Positive
    tank_kwh: Positive  # the tank and its use, as the pumping energy that they stand for
    use_kw: Positive


class Pump(Physics[PumpSpec]):
    def initial_state(self):
        return {"level_kwh": 0.0}

    def offer(self, step):
        room_kw = (self.spec.tank_kwh - self.state["level_kwh"]) / self.step_h + self.spec.use_kw
        p_kw = max(0.0, min(step.setpoint.get("p_kw", self.spec.use_kw), self.spec.rated_kw, room_kw))
        return Offer(p_kw, p_min_kw=0.0, p_max_kw=p_kw)  # it can be cut when power is short

    def commit(self, step, settled):
        level_kwh = self.state["level_kwh"] + (settled.p_kw - self.spec.use_kw) * self.step_h
        self.state = {"level_kwh": max(level_kwh, 0.0)}
        return Report(energy_kwh=self.state["level_kwh"], totals={"dry_kwh": max(-level_kwh, 0.0)})


class PumpBlock(DeviceBlock[PumpSpec]):
    def build(self):
        window, block, hours = self.window, self.block, self.window.param(self.window.hours)
        block.p_kw = window.variable(0, self.spec.rated_kw)
        block.level_kwh = window.variable(0, self.spec.tank_kwh)
        block.dry_kwh = window.variable()  # a soft limit, so that no window is infeasible
        block.water_balance = window.equations(
            lambda n: (
                block.level_kwh[n] - window.before(block.level_kwh, n, self.measured["level_kwh"])
                == (block.p_kw[n] - self.spec.use_kw) * hours[n] + block.dry_kwh[n]
            )
        )
        window.draw(self.name, block.p_kw)
        window.penalty("dry_tank", block.dry_kwh, window.soft_price_per_kwh)

    def setpoints(self, values, nodes):
        return rows(p_kw=values(self.block.p_kw))


gridloop.register_kind("pump", PumpSpec, Pump, PumpBlock)

CASE = {
    "time": {"start": "2024-05-12 00:00", "duration": "4h", "step": "15min"},
    "grid": {"buy_per_kwh": {"step": "2h", "values": [0.10, 0.30]}},
    "devices": {"well": {"kind": "pump", "rated_kw": 10, "tank_kwh": 20, "use_kw": 5}},
    "ems": {"stop_at_end": True},
}

if __name__ == "__main__":
    print(round(gridloop.run(CASE).summary["cost"], 6))  # 2.0: all 20 kWh in the two cheap hours
