"""Value-at-Risk models."""
