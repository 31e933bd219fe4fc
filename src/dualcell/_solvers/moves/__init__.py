"""From a current association: which users to move, and the best within so many moves."""
