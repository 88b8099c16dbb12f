"""Robust H2: guarantees on a whole confidence set, and the controllers that make them least."""

from optlqg.robust.analysis import WorstCase, certifiable_factor, certify, worst_case
from optlqg.robust.certificate import Certificate, verify_certificate
from optlqg.robust.channels import Channel, closed_channel, cost_channel, loop_channel, uncertainty_channels
from optlqg.robust.descent import RadiiTooLargeError
from optlqg.robust.lmi import LMIDesign, SynthesisLMI, h2_by_lmi
from optlqg.robust.synthesis import RobustDesign, robust_h2

__all__ = [
    "Certificate",
    "Channel",
    "LMIDesign",
    "RadiiTooLargeError",
    "RobustDesign",
    "SynthesisLMI",
    "WorstCase",
    "certifiable_factor",
    "certify",
    "closed_channel",
    "cost_channel",
    "h2_by_lmi",
    "loop_channel",
    "robust_h2",
    "uncertainty_channels",
    "verify_certificate",
    "worst_case",
]
