"""The certified lower bound on J* over three balls. The derivation is in docs/lower-bound.md."""
