"""The discrete algebraic Riccati equation: back ends, verification, refinement and diagnosis."""
