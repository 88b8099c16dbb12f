import pytest

from optlqg import Controller, Cost, run
from optlqg.agents import Agent, Stretch


@pytest.fixture(scope="session")
def closed_loop_record():
    """A record of a plant under u = gain · y + dither."""

    def record(plant, gain, dither, T, seed):
        kept = []

        class Logger(Agent):
            def policy(self, task):
                outcome = yield Stretch(controller=Controller.static(gain), steps=T, dither=dither, keep=True)
                kept.append(outcome.record)
                yield Stretch(controller=Controller.static(gain))

        run(Logger(), plant, Cost(1, 1), T + 1, seed)
        return kept[0]

    return record
