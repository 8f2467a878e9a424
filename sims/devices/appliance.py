"""An appliance. Setpoint: `on`, whether it may start; without one it starts as early as it can.

While the grid is there, it starts at the latest moment whatever it is told, and does not pause, unless the
setpoint is `capped`.
"""

from bisect import bisect_right
from functools import cached_property
from typing import Any

from scenarios.clock import time_after
from scenarios.devices.appliance import ApplianceSpec, Job
from scenarios.devices.load import kvar_per_kw
from sims.devices.base import Offer, Physics, Report, Settled, Step
from sims.devices.setpoints import SWITCH, Form


class Appliance(Physics[ApplianceSpec]):
    """State: `done_s`, how long it has run for the job that is due at `due_s`."""

    @cached_property
    def jobs(self) -> list[Job]:
        return self.spec.jobs(self.site.setting.clock, 0, self.site.setting.data_steps * self.clock.step_s)

    def initial_state(self) -> dict[str, Any]:
        return {"due_s": 0, "done_s": 0.0}

    def setpoint_forms(self) -> dict[str, Form]:
        return {"on": SWITCH, "capped": SWITCH}

    def _open_job(self, time_s: float) -> Job | None:
        place = bisect_right(self.jobs, time_s, key=lambda job: job.due_s)
        return next((job for job in self.jobs[place : place + 1] if job.opens_s <= time_s), None)

    def offer(self, step: Step) -> Offer:
        spec = self.spec
        if (job := self._open_job(step.time_s)) is None:
            return Offer()
        left_s = spec.left_s(job, self.state)
        obeys = step.islanded or step.setpoint.get("capped")
        must = not obeys and (left_s < spec.duration or step.time_s >= job.latest_s)
        self._busy = min(left_s / self.step_s, 1.0)  # the share of the time for which it runs
        p_kw = spec.p_kw * self._busy * bool(must or step.setpoint.get("on", True))
        return Offer(
            p_kw,
            0.0,
            p_kw,
            value_per_kwh=self.site.setting.voll_per_kwh(spec),
            kvar_per_kw=kvar_per_kw(spec.power_factor),
            steer_kw=(p_kw, p_kw),
            least_kw=p_kw,
        )

    def commit(self, step: Step, settled: Settled) -> Report:
        spec = self.spec
        if (job := self._open_job(step.time_s)) is None:
            return Report(shed_kw=0.0)
        left_s = max(
            time_after(spec.left_s(job, self.state), -self._busy * self.step_s * (settled.p_kw > 0)), 0.0
        )
        if self.end_s(step) < job.due_s:
            self.state = {"due_s": job.due_s, "done_s": spec.duration - left_s}
            return Report(shed_kw=0.0)
        self.state, lost_kwh = self.initial_state(), spec.p_kw * left_s / 3600
        return Report(
            shed_kw=lost_kwh / self.step_h,
            costs={"unserved": lost_kwh * float(self.site.setting.lost_per_kwh(spec, step.islanded))},
            totals={"unserved_kwh": lost_kwh, "shift_lapsed_kwh": lost_kwh},
        )

    def stored_kwh(self) -> float:
        """What is done of a job that is not due yet."""
        return self.spec.p_kw * self.state["done_s"] / 3600
