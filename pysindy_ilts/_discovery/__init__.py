"""Terms that are no polynomials, and the constants inside them. Like the solver, on plain arrays.

The *variables* are the states and then the inputs, and *points* are (n_variables, n_points).
"""
