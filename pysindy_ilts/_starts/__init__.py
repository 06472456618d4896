"""Where a fit starts: splines through the readings, natural sizes, and multistart."""
