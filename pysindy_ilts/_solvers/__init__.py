"""Numerical methods on plain arrays: collocation, Gauss-Newton, and integration from a start.

They know a model only as a `System`: its dynamics, its sensors and its known initial values.

Arrays have time along their first axis. A *node* is a time at which the state is an unknown:
every sample, and more where the samples are far apart. A *step* leads from a node to the next.
"""
