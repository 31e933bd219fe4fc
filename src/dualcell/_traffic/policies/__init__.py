"""Which cells a file gets. `choice` has the interface, and says how to add a policy."""
