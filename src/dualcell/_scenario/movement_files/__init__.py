"""Movement files: SUMO's floating car data, ns-2 traces, GPX tracks and tables of positions."""
