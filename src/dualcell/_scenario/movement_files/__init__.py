"""Movement files: SUMO's floating car data, ns-2 traces, and tables of time, user and position."""
