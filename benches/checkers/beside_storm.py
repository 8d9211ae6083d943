"""Measures `sdes solve` beside Storm on five models of the Quantitative Verification Benchmark Set, from file to answer.

usage: beside_storm.py SDES_BINARY FOLDER [FILE]...

FOLDER holds the models, which are not part of the project. Storm needs the package `stormpy`, and runs with its
default settings. Each run is a process of its own, whose time and peak memory the operating system reports (so this
runs on Unix only).
"""

import importlib
import json
import os
import re
import subprocess
import sys
from pathlib import Path

# Each file's property and constants.
CASES = {
    "kanban.jani": ("throughput", "t=5"),
    "philosophers.16.jani": ("MaxPrReachDeadlockTB", "TIME_BOUND=1"),
    "cluster.jani": ("premium_steady", "N=128,T=2000,t=20"),
    "cluster.prism": ("qos1", "N=128,T=2000,t=20"),
    "majority.prism": ("change_state", "T=2100"),
}


def solve_with_storm(model: Path) -> None:
    """Prints what `sdes` would."""
    stormpy = importlib.import_module("stormpy")
    name, constants = CASES[model.name]
    if model.suffix == ".jani":
        program, properties = stormpy.parse_jani_model(str(model))
        names = [written["name"] for written in json.loads(model.read_text(encoding="utf-8-sig"))["properties"]]
    else:
        program = stormpy.parse_prism_program(str(model), prism_compatibility=True)
        text = model.with_suffix(".props").read_text(encoding="utf-8")
        properties = stormpy.parse_properties(text, program)
        names = re.findall(r'^"(\w+)" ?:', text, re.MULTILINE)
    program, wanted = stormpy.instantiate_constants(program, constants, [properties[names.index(name)]])
    chain = stormpy.build_model(program, wanted)
    value = stormpy.model_checking(chain, wanted[0], only_initial_states=True).get_value(chain.initial_states[0])
    print(json.dumps({"states": chain.nr_states, "rewards": [{"value": value}]}))


def cells(command: list[str]) -> str:
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    output = process.stdout.read() if process.stdout else ""
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"{' '.join(command)} failed:\n{output}")
    answer = json.loads(output[output.index("{") :])
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    seconds = usage.ru_utime + usage.ru_stime
    return f"{answer['states']:,} | {answer['rewards'][0]['value']:.8g} | {seconds:.1f} | {megabytes:,.0f}"


def main() -> None:
    match sys.argv[1:]:
        case ["--storm", model]:
            solve_with_storm(Path(model))
        case [binary, folder, *files]:
            print("| Model | Property | Tool | States | Value | CPU s | Peak MB |\n|---|---|---|---|---|---|---|")
            for file in files or CASES:
                model, (name, constants) = str(Path(folder) / file), CASES[file]
                settings = [word for constant in constants.split(",") for word in ("--set", constant)]
                ours = [binary, "solve", model, "--reward", name, "--format", "json", "--quiet", *settings]
                for tool, command in [("sdes", ours), ("Storm", [sys.executable, __file__, "--storm", model])]:
                    print(f"| `{file}` | `{name}` | {tool} | {cells(command)} |", flush=True)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    main()
