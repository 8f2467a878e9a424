"""Readers of data files as their publishers export them and as spreadsheets save them again."""
