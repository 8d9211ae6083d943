import enum
import math
from collections import namedtuple

import numpy
import pandas
import pytest

import sdes

MODEL = """
enum Kind { Small, Large }
type Job { kind: Kind, size: real, name: string }
param jobs: [Job] = [Job(Small, 1, "a")];
param weights: [real] = [1.0];
param grid: [[int]] = [[1]];
param limit = 3;
param strict = false;
param kind = Small;
param title = "none";
reward all = sum(job.size for job in jobs) + sum(w for w in weights) + grid[0][0]
    + int(limit > 1) + int(strict) + int(kind) + int(title == "");
"""

Kind = enum.Enum("Kind", ["Small", "Large"])
Job = namedtuple("Job", ["name", "size", "kind"])
AWKWARD = 'a, "b" [c\\ \n)'


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("weights", (0.1, 1e-20, 3), [0.1, 1e-20, 3.0]),
        ("weights", numpy.arange(3), [0, 1, 2]),
        ("weights", pandas.Series([1.5, 2.5], index=[7, 8]), [1.5, 2.5]),
        ("weights", pandas.DataFrame({"w": [4.0]}), [4.0]),
        ("weights", "[1, 2]", [1, 2]),
        ("grid", pandas.DataFrame([[1, 2], [3, 4]]), [[1, 2], [3, 4]]),
        ("grid", numpy.eye(2), [[1, 0], [0, 1]]),
        ("limit", numpy.int64(7), 7),
        ("limit", math.inf, 2**63 - 1),
        ("strict", numpy.True_, True),
        ("kind", Kind.Large, "Large"),
        ("kind", "Large", "Large"),
        ("title", AWKWARD, AWKWARD),
        ("title", "@home", "@home"),
        ("jobs", [Job(AWKWARD, 2, Kind.Large)], [{"kind": "Large", "size": 2, "name": AWKWARD}]),
        (
            "jobs",
            pandas.DataFrame({"size": [3], "name": ["x"], "kind": ["Small"], "other": [0]}),
            [{"kind": "Small", "size": 3, "name": "x"}],
        ),
    ],
)
def test_a_value_arrives_as_it_is(name, value, expected):
    assert sdes.parse(MODEL).solve({name: value}).params[name] == expected


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("weights", [1, math.nan], r"`weights\[1\]` cannot take the value nan"),
        ("weights", pandas.DataFrame({"a": [1], "b": [2]}), "takes one column"),
        ("jobs", [{"kind": "Small", "name": "x"}], "lacks the field `size`"),
        ("limit", None, "cannot take the value None"),
        ("limit", 1.5, "it is an `int`"),
    ],
)
def test_a_wrong_value_is_named(name, value, words):
    with pytest.raises(sdes.UsageError, match=words):
        sdes.parse(MODEL).solve({name: value})


def test_a_sweep_takes_arrays_and_awkward_strings():
    sweep = sdes.parse(MODEL).sweep({"weights": [[1, 2], [3]], "title": [AWKWARD, 'x"', "y"]}, solve=True)
    assert [(row.params["weights"], row.params["title"]) for row in sweep][2:5] == [
        ([1, 2], "y"),
        ([3], AWKWARD),
        ([3], 'x"'),
    ]
