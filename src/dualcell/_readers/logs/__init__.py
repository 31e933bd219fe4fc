"""Links tables of any shape made into measurements, at one moment or at steps of time."""
