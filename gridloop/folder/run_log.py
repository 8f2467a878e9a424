"""A run's rows and checkpoints on their way into its folder."""

import time

from gridloop.folder.site_tables import StayLog, fixed_tables
from gridloop.folder.writing import Folder
from gridloop.signals import signals_held
from scenarios.cosim.snapshot import Snapshot
from scenarios.site import Site
from sims.recording.tables import Tables

_SAVE_EVERY_S = 2.0  # of the wall clock: saving takes longer than a quick period, and a crash loses only this


class RunLog:
    def __init__(self, site: Site, folder: Folder) -> None:
        self.folder, self.tables, self.stays = folder, Tables(site.setting), StayLog(site)
        self.start: Snapshot | None = folder.state["snapshot"] if folder.state else None
        self._began = time.perf_counter() - (folder.state["seconds"] if folder.state else 0.0)
        self._unsaved: Snapshot | None = None
        self._due_s = 0.0
        if self.start is None:
            folder.append(fixed_tables(site.setting))

    @property
    def seconds(self) -> float:
        """Of the whole run, with its part before a resume."""
        return time.perf_counter() - self._began

    def reach(self, snapshot: Snapshot) -> None:
        self._unsaved = snapshot
        if self.seconds >= self._due_s:
            self.save()

    @signals_held()
    def save(self) -> None:
        """Up to the last whole period. One that fails is not tried again, as part of it may have been written."""
        snapshot, self._unsaved = self._unsaved, None
        if snapshot:
            rows = self.tables.take(snapshot["step"])
            self.folder.append({**rows, "stays": self.stays.ended(rows["devices"], snapshot["step"])})
            self.folder.checkpoint({"snapshot": snapshot, "seconds": self.seconds})
            self._due_s = self.seconds + _SAVE_EVERY_S
