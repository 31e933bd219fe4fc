"""The highest sum rate under round-robin."""
