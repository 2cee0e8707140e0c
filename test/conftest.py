"""Puts the helper modules of this folder on the path, and keeps property tests repeatable."""

from hypothesis import settings

settings.register_profile("repeatable", derandomize=True, deadline=None, database=None)
settings.load_profile("repeatable")
