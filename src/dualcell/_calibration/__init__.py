"""Fits a rate curve to measured throughputs."""
