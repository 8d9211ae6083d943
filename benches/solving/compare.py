"""Measures `sdes solve` on the Kanban line, beside Storm, from file to answer.

usage: compare.py SDES_BINARY [CASE]...

A case is `sdes:N`, `sparse:N`, `fixed:N` or `storm:N`, for N cards. Storm needs the package `stormpy`. Each case is a
process of its own, whose times and peak memory the operating system reports (so this runs on Unix only).
"""

import importlib
import json
import os
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
DEFAULT_CASES = ["storm:5", "sdes:5", "sparse:5", "fixed:4", "sdes:7"]


def solve_with_storm(cards: str) -> None:
    """Prints what `sdes` would. Storm runs with its default settings."""
    stormpy = importlib.import_module("stormpy")
    program = stormpy.parse_prism_program(str(HERE / "kanban.prism"), prism_compatibility=True)
    program = stormpy.instantiate_constants(program, f"cards={cards}")[0]
    properties = stormpy.parse_properties('R{"output"}=? [LRA]', program)
    model = stormpy.build_model(program, properties)
    result = stormpy.model_checking(model, properties[0], only_initial_states=True, environment=stormpy.Environment())
    value = result.get_value(model.initial_states[0])
    print(json.dumps({"states": model.nr_states, "rewards": [{"value": value}]}))


def measure(binary: str, case: str) -> str:
    tool, cards = case.split(":")
    if tool == "storm":
        command = [sys.executable, __file__, "--storm", cards]
    else:
        settings = ["--set", f"cards={cards}", "--set", f"fixed={json.dumps(tool == 'fixed')}"]
        settings += ["--storage", "sparse"] if tool == "sparse" else []
        command = [binary, "solve", str(HERE / "kanban.sdes"), "--format", "json", *settings]
    started = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    output = process.stdout.read() if process.stdout else ""
    _, status, usage = os.wait4(process.pid, 0)
    wall = time.monotonic() - started
    if status != 0:
        sys.exit(f"{case} failed:\n{output}")
    answer = json.loads(output[output.index("{") :])
    cpu = usage.ru_utime + usage.ru_stime
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    value = answer["rewards"][0]["value"]
    return f"| {case} | {answer['states']:,} | {value:.8f} | {cpu:.1f} | {wall:.1f} | {megabytes:,.0f} |"


def main() -> None:
    match sys.argv[1:]:
        case ["--storm", cards]:
            solve_with_storm(cards)
        case [binary, *cases]:
            print("| Case | States | Throughput | CPU s | Wall s | Peak MB |\n|---|---|---|---|---|---|")
            for case in cases or DEFAULT_CASES:
                print(measure(binary, case), flush=True)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
