"""Moved to `_snapshot`."""

from dualcell._snapshot.methods import run_method as run_method
