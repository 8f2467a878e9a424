"""What passes between the plant and the real-time layer within a step, to hold lines and voltages."""

from typing import NamedTuple

import numpy as np

from scenarios.feeders.topology import Part


class Metered(NamedTuple):
    """One connected part of the feeder, as it stands."""

    part: Part
    source: str  # its slack: GRID, or a device
    slack_kw: float
    bus_kw: np.ndarray  # by bus position, like the next two
    bus_kvar: np.ndarray
    vm_pu: np.ndarray
    loading_pct: np.ndarray  # by branch of the part


class Room(NamedTuple):
    """Where each unit of each device stands, and how far it can go. Units follow `Setting.positions`."""

    p_kw: np.ndarray
    low_kw: np.ndarray
    high_kw: np.ndarray
    last_resort_kw: np.ndarray  # at or below `low_kw`, at a loss of service
    held_low_kw: np.ndarray  # its range, as the limits that were broken so far have narrowed it
    held_high_kw: np.ndarray
    holds_line: np.ndarray  # whether one of those was a line's
    least_kw: np.ndarray  # it takes nothing, or at least this
    kvar_per_kw: np.ndarray
    q_kvar: np.ndarray  # beside what follows from its power
    low_kvar: np.ndarray
    high_kvar: np.ndarray
