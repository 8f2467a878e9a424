"""How long outages are carried without a loss."""

import math

import numpy as np
import pandas as pd

from gridloop.studies.resilience.statistics import Design
from gridloop.studies.resilience.tasks import EMPTY_TANK, FIRST_LOSS
from gridloop.studies.runner.intervals import Estimate, survival


def survival_curves(runs: pd.DataFrame, design: Design) -> pd.DataFrame:
    rows = []
    for label, own in runs[(runs.outages > 0) & (runs.status == "ok")].groupby("controller", sort=False):
        for load, column in (FIRST_LOSS | ({"fuel": EMPTY_TANK} if EMPTY_TANK in runs else {})).items():
            lost = own[column].notna().to_numpy()
            hours = np.where(lost, own[column].to_numpy(float) + design.step_h, own.first_outage_hours)
            curve = survival(np.rint(hours / design.step_h), lost, design.units(own), design.weights(own))
            for step, (estimate, at_risk) in enumerate(curve):
                shown = estimate if design.has_intervals else Estimate(estimate.mean)
                rows.append((label, load, round(step * design.step_h, 9), *shown, at_risk))
    return pd.DataFrame(rows, columns=["controller", "load", "hours", "survival", "low", "high", "at_risk"])


def by_month_and_hour(runs: pd.DataFrame) -> pd.DataFrame:
    """Of the onset, on the wall clock: the share of outages carried whole, and the mean hours before a loss."""
    runs, tables = runs[runs.status == "ok"], []
    month, hour = (runs.onset.str[place : place + 2].astype(int) for place in (5, 11))
    for load, column in FIRST_LOSS.items():
        hours = runs[column].astype(float)
        own = pd.DataFrame({"controller": runs.controller, "load": load, "month": month, "hour": hour})
        groups = own.assign(whole=hours.isna(), hours=hours.fillna(runs.first_outage_hours)).groupby(
            list(own), sort=False
        )
        tables.append(
            groups.agg(outages=("whole", "size"), survival=("whole", "mean"), mean_hours=("hours", "mean"))
        )
    return pd.concat(tables).reset_index()


def fuel_lasts(runs: pd.DataFrame, curves: pd.DataFrame) -> dict[str, dict[str, float | None]]:
    """By controller, the hours from an outage's onset to an empty tank; None where it outlasts the outages."""
    found = {}
    for label, curve in curves[curves.load == "fuel"].groupby("controller", sort=False):
        hours = runs[EMPTY_TANK][runs.controller == label].astype(float)
        before = curve.hours.shift(fill_value=0.0)
        figures = {"shortest": hours.min(), "median": before[curve.survival <= 0.5].min()}
        found[label] = {key: None if math.isnan(value) else float(value) for key, value in figures.items()}
    return found
