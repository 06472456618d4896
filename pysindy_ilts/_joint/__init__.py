"""States and parameters fitted together, on plain arrays. Nothing here imports PySINDy or SymPy.

The solver knows a model only as a `system.System`: its dynamics, its sensors and its known initial
values. The caller brings the first guess.

Arrays have time along their first axis. A *node* is a time at which the state is an unknown:
every sample, and more where the samples are far apart. A *step* leads from a node to the next.
"""
