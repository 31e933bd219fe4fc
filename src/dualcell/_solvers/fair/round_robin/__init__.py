"""Fair objectives where each cell gives equal shares."""
