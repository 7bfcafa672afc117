"""Checks that the data mean what a model takes them for."""
