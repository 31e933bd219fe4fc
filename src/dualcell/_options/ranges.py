"""The least and the greatest value of each quantity that both tables and scenarios give."""

NOISE_FIGURE_DB = (0.0, 100.0)
"""Far above any receiver's, since it may also stand for interference that no cell explains."""
SCS_KHZ = (1.0, 4000.0)
"""From the 1.25 kHz of LTE broadcast to the 3,840 kHz that is studied for sub-terahertz bands."""
LAYERS = (1, 8)
"""LTE and NR send a user at most eight spatial layers."""
CIO_DB = (-100.0, 100.0)
"""RRC signals 24 dB either way. A study may go further, to shut a cell out."""
POWER_DRAWN_W = (0.0, 1e6)
"""A whole site draws some kilowatts."""
WEIGHT = (1e-100, 1e100)
WEIGHT_SPREAD = 1e30
"""The greatest weight over the least. Within these limits the solvers' sums fit in a float."""
