"""Moving users: handover policies, their one scorer, and the optimum in hindsight."""
