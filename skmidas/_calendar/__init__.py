"""Dates, durations, calendar periods and trading days."""
