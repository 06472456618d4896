"""How well the record fixes the parameters and the states: covariances and intervals."""
