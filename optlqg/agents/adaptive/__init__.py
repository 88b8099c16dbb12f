"""The parts of `AdaptiveLQG`."""
