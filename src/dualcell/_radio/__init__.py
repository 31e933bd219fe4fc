"""Layouts, antennas and channels: positions made into links."""
