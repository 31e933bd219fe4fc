"""Moving users: their paths, the channel along them, and the trace that the two make."""
