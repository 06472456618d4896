"""Fitting every method to every trial, on one machine or many."""
