"""The results of one evaluation."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas

    from ._native import Output


@dataclass(frozen=True)
class Difference:
    """A number's difference from the baseline, with its paired interval."""

    value: float | None
    low: float | None
    high: float | None
    significant: bool
    """The interval leaves out zero."""


@dataclass(frozen=True)
class Point:
    """A curve's value at one time."""

    at: float
    value: float | None
    low: float | None
    high: float | None
    difference: Difference | None = None


@dataclass(frozen=True)
class Bin:
    """A histogram's share from `start` up to `end`."""

    start: float
    end: float
    value: float | None
    low: float | None
    high: float | None
    difference: Difference | None = None


@dataclass(frozen=True)
class Reward:
    """One reward. A number that does not exist is None, and a curve or a histogram has `points` or `bins` instead."""

    name: str
    value: float | None
    low: float | None
    high: float | None
    status: str
    """`ok` if the numbers are as precise as was asked; else such as `imprecise`, `unobserved` or `unstable`."""
    difference: Difference | None = None
    points: tuple[Point, ...] = field(default=(), repr=False)
    bins: tuple[Bin, ...] = field(default=(), repr=False)


def _numbers(data: Mapping[str, Any]) -> dict[str, Any]:
    difference = Difference(**data["difference"]) if "difference" in data else None
    return {"value": data.get("value"), "low": data.get("low"), "high": data.get("high"), "difference": difference}


def _edge(edge: float | None, sign: float) -> float:
    return sign * float("inf") if edge is None else edge


def _reward(data: Mapping[str, Any]) -> Reward:
    points = tuple(Point(own["at"], **_numbers(own)) for own in data.get("points", ()))
    bins = tuple(Bin(_edge(own["from"], -1), _edge(own["to"], 1), **_numbers(own)) for own in data.get("bins", ()))
    return Reward(data["name"], status=data["status"], points=points, bins=bins, **_numbers(data))


def entries(reward: Reward) -> Iterator[tuple[dict[str, float], Reward | Point | Bin]]:
    """Give each number of a reward with its position."""
    yield from (({"at": own.at}, own) for own in reward.points)
    yield from (({"from": own.start, "to": own.end}, own) for own in reward.bins)
    if not reward.points and not reward.bins:
        yield {}, reward


def frame(rows: Sequence[Mapping[str, Any]], first: Sequence[str] = ()) -> pandas.DataFrame:
    """Make a frame that has at least the `first` columns."""
    try:
        import pandas
    except ImportError as error:
        raise ImportError("to_pandas() needs pandas: pip install pandas") from error
    columns = list(dict.fromkeys([*first, *(key for row in rows for key in row)]))
    cells = [{key: value for key, value in row.items() if value is not None} for row in rows]
    return pandas.DataFrame(cells, columns=columns)


class Shown:
    """Prints as the command's table, and shows its tables and charts in a notebook."""

    json: dict[str, Any]
    """What the command prints with `--format json`."""
    warnings: list[str]
    """The texts of the warnings that were raised."""

    def __init__(self, output: Output) -> None:
        self.json, self.warnings = json.loads(output.json), output.warnings
        self._text, self._html = output.text, output.html

    def __repr__(self) -> str:
        return self._text.rstrip()

    def _repr_html_(self) -> str:
        return self._html


class Rewards(Mapping[str, Reward]):
    """Rewards by name, in the order declared."""

    params: dict[str, Any]
    """The value of every parameter."""

    def __init__(self, data: Mapping[str, Any]) -> None:
        self.params = data["params"]
        self._rewards = {own["name"]: _reward(own) for own in data.get("rewards", ())}

    def __getitem__(self, name: str) -> Reward:
        if name not in self._rewards:
            raise KeyError(f"there is no reward {name!r}, only {', '.join(self._rewards) or 'none'}")
        return self._rewards[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._rewards)

    def __len__(self) -> int:
        return len(self._rewards)


class Results(Shown, Rewards):
    """The rewards of one evaluation, by name."""

    method: str
    """`simulation`, or the name of a numerical method."""
    engine: str | None
    seed: int | None
    events: int | None
    """The firings that were simulated."""
    states: int | None
    """The states that were solved for."""
    seconds: float

    def __init__(self, output: Output) -> None:
        Shown.__init__(self, output)
        Rewards.__init__(self, self.json)
        self.method, self.seconds = self.json["method"], self.json["seconds"]
        self.engine, self.seed, self.events, self.states = map(self.json.get, ("engine", "seed", "events", "states"))

    def to_pandas(self) -> pandas.DataFrame:
        """Give a row for each number, with the columns of `--format csv`: `name`, `value`, `low`, `high`, `status`.

        A curve adds `at`, and a histogram `from` and `to`.
        """
        rows = [
            {"name": reward.name, "value": own.value, "low": own.low, "high": own.high, "status": reward.status} | place
            for reward in self.values()
            for place, own in entries(reward)
        ]
        return frame(rows, ["name", "value", "low", "high", "status"])
