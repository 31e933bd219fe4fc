"""Runs a method or finds the current association on one network, for commands and studies."""
