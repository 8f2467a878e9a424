"""A run's summary: its totals, its warnings, and what the change of its stores is worth."""

from gridloop.summary.totals import profit, summarise, versions
from gridloop.summary.warnings import failure_of

__all__ = ["failure_of", "profit", "summarise", "versions"]
