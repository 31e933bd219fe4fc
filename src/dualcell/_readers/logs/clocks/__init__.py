"""Legs and users that report on clocks of their own."""
