"""Tunes `a3`: as a baseline for the other policies, and for an operator to enter."""
