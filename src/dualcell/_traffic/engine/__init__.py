"""The event-driven simulator, in compiled kernels. `events.advance` is its one way in."""
