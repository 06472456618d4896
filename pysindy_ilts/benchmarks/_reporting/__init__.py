"""Summaries, tables and figures of stored trials."""
