"""Checks of a finished fit, and the words of their warnings."""
