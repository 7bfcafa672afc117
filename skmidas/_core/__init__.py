"""What models, wrappers and services share: the base class, the target and the adapter."""
