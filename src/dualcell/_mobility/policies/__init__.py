"""Handover policies. Each causal one is a rule for a step, behind the interface in `rule`."""
