"""Stability margins and peak gains, from the eigenvalues of pencils in place of a frequency grid."""
