"""The way through a fit. `stages.fit` calls the other folders, in order."""
