import json
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

COMMAND = Path(sys.executable).with_name("sdes")
ENDLESS = {"precision": 1e-9, "max_time": 600}


def test_the_command_needs_no_cargo_and_prints_the_same_digits(queue, queue_file):
    line = [COMMAND, "run", queue_file, "--engine=jit", "--precision=0.1", "--format=json"]
    printed = json.loads(subprocess.run(line, env={}, check=True, capture_output=True).stdout)
    assert printed["engine"] == "jit"
    assert printed["rewards"] == queue.run(precision=0.1).json["rewards"]
    assert (
        subprocess.run([COMMAND, "run", queue_file, "--set=room=0"], check=False, capture_output=True).returncode == 2
    )


@pytest.mark.parametrize(
    "evaluate",
    [
        lambda model: model.run(**ENDLESS),
        lambda model: model.sweep({"room": [1, 2, 3]}, baseline={"room": 1}, **ENDLESS),
        lambda model: model.optimize(minimize="length", **ENDLESS),
        lambda model: model.sensitivity(**ENDLESS),
    ],
)
def test_another_thread_runs_and_can_interrupt(queue, evaluate):
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    timer.start()
    with pytest.raises(KeyboardInterrupt):
        evaluate(queue)
    assert queue.run(precision=0.1)["length"].status == "ok"


def test_pandas_is_optional(queue_file):
    script = "import sys; sys.modules['pandas'] = None; import sdes; r = sdes.load(sys.argv[1]).solve(); print(r)"
    ran = subprocess.run(
        [sys.executable, "-c", script + "; r.to_pandas()", queue_file], check=False, capture_output=True, text=True
    )
    assert "length" in ran.stdout and "pip install pandas" in ran.stderr
