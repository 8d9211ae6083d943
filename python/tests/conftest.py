import pytest

import sdes

QUEUE = """
param load = 0.5 in 0.1..=2.0;
param room = 3 in 1..=40;
place Queue capacity room;
transition Arrive { rate load; out Queue; }
transition Serve { in Queue; rate 1; }
reward length = mean(#Queue);
reward loss = prob(#Queue == room);
"""


@pytest.fixture
def queue():
    return sdes.parse(QUEUE)


@pytest.fixture
def queue_file(tmp_path):
    path = tmp_path / "queue.sdes"
    path.write_text(QUEUE)
    return path


@pytest.fixture
def length():
    """The exact mean length of the queue."""
    return lambda load, room: sum(n * load**n for n in range(room + 1)) / sum(load**n for n in range(room + 1))
