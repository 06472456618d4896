"""Rates and sensors as functions of arrays: from a library, a formula or the common shapes.

The *variables* are the states and then the inputs, and *points* are (n_variables, n_points).
Only `formula` and `symbolic` load SymPy.
"""
