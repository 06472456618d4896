"""`TrimmedSINDy`: the joint fit as a PySINDy model."""
