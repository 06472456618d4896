"""What a method is asked: systems, their corrupted trajectories, and how answers are scored."""
