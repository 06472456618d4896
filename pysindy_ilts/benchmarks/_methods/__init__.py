"""The methods that are compared. Each fits a ``ps.SINDy`` to a trial."""
