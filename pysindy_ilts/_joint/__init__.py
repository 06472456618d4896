"""States and equations fitted together, on plain arrays. Nothing here imports PySINDy.

Arrays have time along their first axis. A *node* is a time at which the state is an unknown:
every sample, and more where the samples are far apart. A *step* leads from a node to the next.
"""
