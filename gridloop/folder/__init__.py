"""Filling a result folder, safely and so that the work can resume."""

from gridloop.folder.writing import Folder, Tables, claim, save_study

__all__ = ["Folder", "Tables", "claim", "save_study"]
