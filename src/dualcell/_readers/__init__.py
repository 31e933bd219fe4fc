"""Tables made into a network."""
