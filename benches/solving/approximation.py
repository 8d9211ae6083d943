"""Measures the error of `sdes solve --method approximate` on lines and rings.

usage: approximation.py SDES_BINARY [WORD]...

Only the cases whose names contain all the words are run. The reference is the exact solution if the net has at most
300,000 states, and otherwise a simulation of the throughput to 0.2%. The errors are of the throughput, and of the mean
number of parts in the first half of the net.
"""

import json
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

# Each page takes from `input` and gives to `output`, at a mean rate of about `speed`.
PAGES = {
    "reliable machines": """
        transition Work { in input; rate speed; out output; }
        fn held() -> int { 0 }""",
    "machines that fail": """
        place Up = 1; place Down;
        transition Work { in input; read Up; rate 1.1 * speed; out output; }
        transition Fail { in Up; read input; rate 0.02; out Down; }
        transition Mend { in Down; rate 0.2; out Up; }
        fn held() -> int { 0 }""",
    "machines with long outages": """
        place Up = 1; place Down;
        transition Work { in input; read Up; rate 1.25 * speed; out output; }
        transition Fail { in Up; rate 0.005; out Down; }
        transition Mend { in Down; rate 0.02; out Up; }
        fn held() -> int { 0 }""",
    "machines of three phases": """
        place Idle = 1; place Phase[4];
        transition Load { in input, Idle; out Phase[0]; }
        transition Work[k in 0..3] { in Phase[k]; rate 3 * speed; out Phase[k + 1]; }
        transition Unload { in Phase[3]; out output, Idle; }
        fn held() -> int { 1 - #Idle }""",
    "pairs of servers with rework": """
        place Idle = 2; place Busy; place Done;
        transition Load { in input, Idle; out Busy; }
        transition Work { in Busy; servers 2; rate 0.6 * speed; choose { 5 => { out Done; }, 1 => { out Busy; } } }
        transition Unload { in Done; out output, Idle; }
        fn held() -> int { 2 - #Idle }""",
    "cells that fork and join": """
        place Idle = 2; place Left; place Right; place LeftDone; place RightDone;
        transition Fork { in input, Idle; out Left, Right; }
        transition WorkLeft { in Left; rate 1.2 * speed; out LeftDone; }
        transition WorkRight { in Right; rate 1.5 * speed; out RightDone; }
        transition Join { in LeftDone, RightDone; out output, Idle; }
        fn held() -> int { 2 - #Idle }""",
}


def model(page: str, count: int, room: int | None, parts: int | None) -> str:
    """A line, or with `parts` a ring. The speeds are between 0.8 and 1.3."""
    generator = random.Random(count)
    speeds = [round(generator.uniform(0.8, 1.3), 2) for _ in range(count)]
    capacity = f"capacity {room}" if room else ""
    text = f"const speeds = {speeds};\npage Stage(input: place, output: place, speed: real) {{{page}\n}}\n"
    if parts:
        text += f"place Buffer[i in 0..{count}] {capacity} = div({parts} + i, {count});\n"
    else:
        text += f"place Buffer[0..={count}] {capacity};\n"
        text += f"transition Arrive {{ rate 1; out Buffer[0]; }}\ntransition Ship {{ in Buffer[{count}]; rate 2; }}\n"
    counted = "Ship" if not parts else "stage[0]." + next(name for name in ("Join", "Unload", "Work") if name in page)
    return f"""{text}
        instance stage[i in 0..{count}] = Stage(Buffer[i], Buffer[(i + 1) % {count + (not parts)}], speeds[i]);
        reward flow = throughput({counted});
        reward stock = mean(sum(#Buffer[i] + stage[i].held() for i in 0..{count // 2}));"""


def cases() -> Iterator[tuple[str, str]]:
    for name, page in PAGES.items():
        for count, room in [(4, 1), (10, 6), (30, 2)]:
            yield f"line of {count} {name}, buffers of {room}", model(page, count, room, None)
        for count, parts in [(4, 6), (12, 36)]:
            yield f"ring of {count} {name}, {parts} parts", model(page, count, None, parts)
        yield f"ring of 6 {name}, 5 parts, buffers of 1", model(page, 6, 1, 5)


def ask(binary: str, command: str, path: Path, *flags: str) -> Any:
    """The JSON output, or nothing after a refusal."""
    words = [binary, command, str(path), "--format", "json", "-q", *flags]
    done = subprocess.run(words, capture_output=True, check=False)
    return json.loads(done.stdout) if done.stdout else None


def compare(binary: str, path: Path) -> str:
    found = ask(binary, "solve", path, "--method", "approximate")
    if not found:
        return "refused | | | |"
    exact = ask(binary, "solve", path, "--max-states", "300000")
    flow = exact or ask(binary, "run", path, "--reward", "flow", "--precision", "0.002", "--max-time", "30")
    stock = exact or ask(binary, "run", path, "--reward", "stock", "--precision", "0.01", "--max-time", "30")
    references = [flow["rewards"][0]["value"], stock["rewards"][-1]["value"]]
    pairs = zip(found["rewards"], references, strict=True)
    errors = [f"{100 * (own['value'] / true - 1):+.1f}%" for own, true in pairs]
    return f"{'exact' if exact else 'simulated'} | {' | '.join(errors)} | {found['seconds']:.2f} |"


def main() -> None:
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    print("| Net | Reference | Throughput | Stock | Seconds |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "net.sdes"
        for name, text in cases():
            if all(word in name for word in sys.argv[2:]):
                path.write_text(text)
                print(f"| {name} | {compare(sys.argv[1], path)}", flush=True)


if __name__ == "__main__":
    main()
