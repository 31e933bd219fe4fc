"""Scenario files, presets and site lists, made into a `Scenario`."""
