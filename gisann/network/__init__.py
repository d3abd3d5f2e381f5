"""The three networks of u = G + D·y, on NumPy, with analytic derivatives."""
