"""Storm's GSPN reader loads an exported net and must find the throughput that `sdes solve` gives."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import stormpy
import stormpy.gspn

MODEL = sys.argv[1]
LEAVE_RATE = 0.9

solved = json.loads(subprocess.check_output(["sdes", "solve", MODEL, "--set", "cards=2", "--format", "json"]))
ours = next(reward["value"] for reward in solved["rewards"] if reward["name"] == "output")
for ending in ["PNPRO", "pnml"]:
    with tempfile.TemporaryDirectory() as folder:
        exported = str(Path(folder) / f"kanban.{ending}")
        subprocess.check_call(["sdes", "export", MODEL, "--set", "cards=2", "--quiet", "-o", exported])
        net = stormpy.gspn.load_gspn_file(exported)
    jani, _ = stormpy.gspn.build_jani_model(net)
    properties = stormpy.parse_properties("LRA=? [d_Out > 0]", jani)
    chain = stormpy.build_model(jani, properties)
    theirs = LEAVE_RATE * stormpy.model_checking(chain, properties[0]).get_value(chain.initial_states[0])
    print(f"{ending}: {chain.nr_states} states, throughput {theirs} against {ours}")
    assert chain.nr_states == solved["states"]
    assert abs(theirs - ours) < 1e-5 * ours
