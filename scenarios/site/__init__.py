"""A case made ready to run: its files read, its series sampled, its outages drawn."""

from scenarios.site.building import build_site
from scenarios.site.setting import CRITICAL_FACTOR, GRID, Setting, Site, Spans, covers, series_key

__all__ = ["CRITICAL_FACTOR", "GRID", "Setting", "Site", "Spans", "build_site", "covers", "series_key"]
