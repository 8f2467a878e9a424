"""A case made ready to run: its files read, its series sampled, its outages drawn."""

from scenarios.site.building import build_site, with_seed
from scenarios.site.setting import (
    CRITICAL_FACTOR,
    GRID,
    LIMITS,
    Setting,
    Site,
    Spans,
    covers,
    grid_limits_kw,
    series_key,
)

__all__ = [
    "CRITICAL_FACTOR",
    "GRID",
    "LIMITS",
    "Setting",
    "Site",
    "Spans",
    "build_site",
    "covers",
    "grid_limits_kw",
    "series_key",
    "with_seed",
]
