"""A run's summary: its totals, and what the change of its stores is worth."""

from gridloop.summary.totals import failure_of, profit, summarise, versions

__all__ = ["failure_of", "profit", "summarise", "versions"]
