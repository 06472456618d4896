"""The benchmark of TrimmedODE: its problems, its peers and its three tables."""
