"""From records to a model with its noise, and to confidence balls round it."""

from optlqg.identification.confidence import confidence_set, identified_model, oracle_confidence_set, oracle_realization
from optlqg.identification.estimators import IsotropicNoise
from optlqg.identification.findings import Finding
from optlqg.identification.fit import Fit
from optlqg.identification.methods import estimate_markov, identify
from optlqg.identification.online import Estimate
from optlqg.identification.priors import DCGain, DecayEnvelope, HankelNuclearNorm, KnownDelay, Prior, Ridge
from optlqg.identification.realization import Realization, ho_kalman
from optlqg.identification.regression import Solved
from optlqg.identification.resampling import Bootstrap, bootstrap
from optlqg.identification.selection import Candidate
from optlqg.identification.validation import Residuals, simulation_fit

__all__ = [
    "Bootstrap",
    "Candidate",
    "DCGain",
    "DecayEnvelope",
    "Estimate",
    "Finding",
    "Fit",
    "HankelNuclearNorm",
    "IsotropicNoise",
    "KnownDelay",
    "Prior",
    "Realization",
    "Residuals",
    "Ridge",
    "Solved",
    "bootstrap",
    "confidence_set",
    "estimate_markov",
    "ho_kalman",
    "identified_model",
    "identify",
    "oracle_confidence_set",
    "oracle_realization",
    "simulation_fit",
]
