"""`TrimmedODE`: the class, and its results in the user's names. It loads SymPy only when used."""
