"""Least trimmed squares on plain arrays. Nothing here imports PySINDy.

Throughout, `a` is the library, shaped (n_rows, n_terms). Targets, coefficients and
residuals have one target per line, so `b` is shaped (n_targets, n_rows).
"""
