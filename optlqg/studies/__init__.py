"""Studies that compare agents and solvers."""
