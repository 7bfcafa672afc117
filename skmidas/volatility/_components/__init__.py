"""The parts of a multiplicative model: the short runs, the long runs, and their combination."""
