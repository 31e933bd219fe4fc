"""Monte Carlo sweeps over scenarios."""
