"""The name under which the manual imports the power flow."""

from sims.feeder.powerflow import Flow, NotConverged, PowerFlow

__all__ = ["Flow", "NotConverged", "PowerFlow"]
