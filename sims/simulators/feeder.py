"""The simulator of the feeder."""

from dataclasses import replace
from math import inf

from scenarios.cosim.messages import BREAKER, METER, ORDER, State
from scenarios.cosim.simulator import Inputs, Outputs, StepSimulator
from scenarios.site import Site
from sims.feeder.heat import settle_heat
from sims.feeder.network import Network
from sims.feeder.steering import Regulator, Steering
from sims.metering.reading import Instruments
from sims.simulators.ports import OFFERS, READING, VALUES


class FeederSimulator(StepSimulator):
    """Settles the devices' offers with a full AC power flow, then their heat, and reads the instruments."""

    reads = (VALUES, BREAKER, ORDER, OFFERS)
    sends = (READING, METER)

    def __init__(self, site: Site, first_step: int, meter: State, regulator: Regulator) -> None:
        super().__init__(site.setting.clock.step_s, first_step)
        self.network, self.regulator = Network(site.setting), regulator
        self.instruments = Instruments(site, self.network, meter)

    def advance(self, step: int, inputs: Inputs) -> Outputs:
        order, offers, islanded = ORDER.read(inputs), OFFERS.read(inputs), BREAKER.read(inputs)["islanded"]
        plan, steering = order["plan"], None
        if policy := order.get("policy"):
            ceiling_kw = self.regulator.ceiling_kw(policy, step, self.instruments.meter.state)
            steering = Steering(
                self.regulator, policy, offers, ceiling_kw, islanded, plan.get("loss_kw") or 0.0
            )
        state = self.network.step(
            offers, islanded, plan.get("leader"), plan.get("scheduled_kw", inf), steering
        )
        state = replace(state, settled=settle_heat(offers, state.settled))
        reading = self.instruments.read(step, state, islanded, offers, VALUES.read(inputs), plan, steering)
        return READING.send(reading) | METER.send(reading.meter)
