"""The base class of agents."""

from abc import ABC, abstractmethod

from optlqg._checks import Seed
from optlqg.agents.playback import Playback, streams
from optlqg.agents.protocol import Policy, Task
from optlqg.agents.stepper import Stepper
from optlqg.model import Cost


class Agent(ABC):
    """The base of all agents. An agent holds settings only, so one can serve any number of runs."""

    @abstractmethod
    def policy(self, task: Task) -> Policy:
        """Yield stretches; each ``yield`` returns the `Outcome` of that stretch."""

    def start(
        self, cost: Cost, *, outputs: int, inputs: int, T: int | None = None, dt: float = 1.0, seed: Seed = None
    ) -> Stepper:
        """Begin to control a plant of your own, a step at a time. With one seed it acts as it does in `run`."""
        _, dither_rng, agent_rng = streams(seed)
        task = Task(cost, outputs, inputs, T, dt, agent_rng, lambda what, fraction: None)
        return Stepper(Playback(self.policy(task), task, dither_rng))
