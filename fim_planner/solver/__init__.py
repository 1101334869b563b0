"""Hamilton-Jacobi solvers for cascade systems. Nothing here knows of aircraft."""
