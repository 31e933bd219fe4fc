"""Chooses which cells are on, for ``--interference load`` and for `plan`."""
