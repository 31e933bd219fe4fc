"""Layouts and channels: networks drawn from a scenario."""
