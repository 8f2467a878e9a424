"""From Pyomo to matrices, and their solvers. Nothing here knows of power systems."""
