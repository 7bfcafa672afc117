"""Maximum likelihood for multiplicative models: the problem, its search, and inference."""
