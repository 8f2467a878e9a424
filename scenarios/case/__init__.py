"""A case as its file states it."""

from scenarios.case.model import FORMAT, Case, FeederSpec, GridSpec

__all__ = ["FORMAT", "Case", "FeederSpec", "GridSpec"]
