"""Times the clinic in SimPy and with the `sdes` command, on one core each."""

import json
import math
import os
import random
import subprocess
import time
from collections.abc import Generator
from pathlib import Path

import simpy

DOCTORS, GAP, VISIT = 3, 4.0, 10.0
SIGMA = math.sqrt(math.log(1.25))
MU = math.log(VISIT) - SIGMA**2 / 2


def with_simpy(horizon: float) -> tuple[float, float]:
    """Give the mean wait, and the CPU seconds."""
    started = time.process_time()
    environment = simpy.Environment()
    doctors = simpy.Resource(environment, DOCTORS)
    waits: list[float] = []

    def patient() -> Generator[simpy.Event, None, None]:
        arrived = environment.now
        with doctors.request() as turn:
            yield turn
            waits.append(environment.now - arrived)
            yield environment.timeout(random.lognormvariate(MU, SIGMA))

    def door() -> Generator[simpy.Event, None, None]:
        while True:
            yield environment.timeout(random.expovariate(1 / GAP))
            environment.process(patient())

    environment.process(door())
    environment.run(until=horizon)
    return sum(waits) / len(waits), time.process_time() - started


def with_sdes(horizon: float) -> tuple[float, float]:
    """Give the mean wait, and the CPU seconds of the whole process."""
    model = str(Path(__file__).with_name("clinic.sdes"))
    effort = ["--horizon", str(horizon), "--replications", "1", "--threads", "1"]
    started = os.times().children_user
    ran = subprocess.run(["sdes", "run", model, *effort, "--format", "json"], check=True, capture_output=True)
    return json.loads(ran.stdout)["rewards"][0]["value"], os.times().children_user - started


for name, simulate, horizon in [("SimPy", with_simpy, 2e6), ("sdes", with_sdes, 1e8)]:
    wait, seconds = simulate(horizon)
    print(f"{name}: a mean wait of {wait:.2f}, and {horizon / GAP / seconds:,.0f} patients a second")
