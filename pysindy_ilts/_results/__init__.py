"""The `Solution` of either model, and what users do with it: simulate, score, forecast."""
