"""Plants × agents × horizons × seeds: run in parallel, stored trial by trial, and summarised."""

from optlqg.studies.sweeps.results import Band, Exponent, Summary, SweepResult
from optlqg.studies.sweeps.runner import run_sweep
from optlqg.studies.sweeps.specification import Scenario, Sweep
from optlqg.studies.sweeps.store import load_sweep
from optlqg.studies.sweeps.trial import SweepTrial

__all__ = ["Band", "Exponent", "Scenario", "Summary", "Sweep", "SweepResult", "SweepTrial", "load_sweep", "run_sweep"]
