"""Handover policies: one small class each, behind the interface in `policy`."""
