"""Storm loads the JANI export of each model and must find the values that `sdes solve` gives.

usage: storm_jani.py SDES_BINARY MODEL...
"""

import importlib
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

# Storm's default precision is 1e-6.
TOLERANCE = 1e-5


def check(binary: str, model: str) -> None:
    stormpy = importlib.import_module("stormpy")
    solved = json.loads(subprocess.check_output([binary, "solve", model, "--quiet", "--format", "json"]))
    ours = {reward["name"]: reward.get("value") for reward in solved["rewards"]}
    with tempfile.TemporaryDirectory() as folder:
        exported = str(Path(folder) / "model.jani")
        subprocess.check_call([binary, "export", model, "--quiet", "-o", exported])
        jani, properties = stormpy.parse_jani_model(exported)
        names = [written["name"] for written in json.loads(Path(exported).read_text(encoding="utf-8"))["properties"]]
    assert properties, f"no reward of {model} was exported"
    chain = stormpy.build_model(jani, properties)
    for name, wanted in zip(names, properties, strict=True):
        theirs = stormpy.model_checking(chain, wanted).get_value(chain.initial_states[0])
        print(f"{model}: {name} is {theirs} against {ours[name]}", flush=True)
        assert math.isclose(theirs, ours[name], rel_tol=TOLERANCE)


if __name__ == "__main__":
    for path in sys.argv[2:]:
        check(sys.argv[1], path)
