"""What the caller passed (tables, runs, clocks and inputs), read into one `Record`."""
