"""Robust smoothing of one sensor's readings, on plain arrays. Nothing here imports PySINDy."""
