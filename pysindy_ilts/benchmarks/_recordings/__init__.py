"""Real recordings whose physics is known, and two ways to find it."""
