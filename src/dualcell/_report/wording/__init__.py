"""Figures and verdicts in words, for the terminal and the pages alike."""
