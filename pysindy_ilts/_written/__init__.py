"""From a formula and a record to a fit: the system, its natural sizes and its starts.

Importing this package loads SymPy.
"""
