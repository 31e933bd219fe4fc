"""Chooses which cells to build, or to switch off."""
