"""Which terms belong in the equations: penalties, the search of subsets, and shapes."""
