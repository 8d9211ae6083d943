"""Prints a line with a name and the million events a second for each outside simulator that is installed."""

import importlib
import random
import time
from collections.abc import Callable, Iterator
from types import ModuleType

LOAD = 0.9


def with_simpy(simpy: ModuleType) -> float:
    """Runs the M/M/1 queue, and returns the number of events."""
    horizon = 200_000
    environment = simpy.Environment()
    server = simpy.Resource(environment)

    def job() -> Iterator[object]:
        with server.request() as turn:
            yield turn
            yield environment.timeout(random.expovariate(1))

    def source() -> Iterator[object]:
        while True:
            yield environment.timeout(random.expovariate(LOAD))
            environment.process(job())

    environment.process(source())
    environment.run(until=horizon)
    return 2 * LOAD * horizon


def with_rebop(rebop: ModuleType) -> float:
    """The same as reactions. The server is a species of its own, since a rate grows with its reactants."""
    horizon = 10_000_000
    system = rebop.Gillespie()
    system.add_reaction(LOAD, [], ["Waiting"])
    system.add_reaction(1e6, ["Waiting", "Idle"], ["Busy"])
    system.add_reaction(1.0, ["Busy"], ["Idle"])
    system.run({"Idle": 1}, tmax=horizon, nb_steps=1)
    return 3 * LOAD * horizon


PEERS: dict[str, Callable[[ModuleType], float]] = {"simpy": with_simpy, "rebop": with_rebop}

for name, simulate in PEERS.items():
    try:
        module = importlib.import_module(name)
    except ImportError:
        continue
    started = time.perf_counter()
    events = simulate(module)
    print(name, events / (time.perf_counter() - started) / 1e6)
