"""What is worked out beside the loop: a run's totals, the value of its stores, and the site's own tables."""

from gridloop.summary.totals import failure_of, profit, summarise, versions

__all__ = ["failure_of", "profit", "summarise", "versions"]
