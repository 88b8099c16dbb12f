"""Robust H2: guarantees on a whole confidence set, and the controllers that make them least."""

from optlqg.robust.certificate import Certificate, verify_certificate
from optlqg.robust.descent import RadiiTooLargeError
from optlqg.robust.synthesis import RobustDesign, robust_h2

__all__ = ["Certificate", "RadiiTooLargeError", "RobustDesign", "robust_h2", "verify_certificate"]
