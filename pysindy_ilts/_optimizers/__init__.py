"""The PySINDy optimizers: thin adapters over `_lts`."""
