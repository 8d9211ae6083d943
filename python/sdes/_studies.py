"""The results of sweeps, searches and sensitivity studies."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from typing import TYPE_CHECKING, Any, overload

from ._results import Results, Rewards, Shown, entries, frame

if TYPE_CHECKING:
    import pandas

    from ._native import Output


class Row(Rewards):
    """One design of a sweep, and its rewards by name."""

    error: str | None
    """Why the design has no rewards."""

    def __init__(self, data: Mapping[str, Any], over: Sequence[str]) -> None:
        super().__init__(data)
        self.error = data.get("error")
        self._design = {name: self.params[name] for name in over}

    def __repr__(self) -> str:
        return f"Row({self._design}, {self.error or {name: own.value for name, own in self.items()}})"

    def _cells(self) -> dict[str, Any]:
        cells = dict(self._design)
        for reward in self.values():
            for place, own in entries(reward):
                label = reward.name + ("@" + "..".join(f"{x:.12g}" for x in place.values()) if place else "")
                cells |= {label: own.value, f"{label}_low": own.low, f"{label}_high": own.high}
                if (change := own.difference) is not None:
                    label += "_difference"
                    cells |= {label: change.value, f"{label}_low": change.low, f"{label}_high": change.high}
        return cells

    def _status(self) -> str:
        return "error" if self.error else next((own.status for own in self.values() if own.status != "ok"), "ok")


class Sweep(Shown, Sequence[Row]):
    """The rows of a sweep. The last parameter changes fastest."""

    def __init__(self, output: Output) -> None:
        super().__init__(output)
        self._rows = [Row(row, self.json["over"]) for row in self.json["rows"]]

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | Sequence[Row]:
        return self._rows[index]

    def __len__(self) -> int:
        return len(self._rows)

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    def to_pandas(self) -> pandas.DataFrame:
        """Give a row for each design, with the columns of `--format csv`.

        They are the swept parameters; `NAME`, `NAME_low` and `NAME_high` for each reward, and with a baseline the same
        for `NAME_difference`; `status`; and `error`.
        """
        cells = [row._cells() for row in self]
        rows = [own | {"status": row._status(), "error": row.error} for own, row in zip(cells, self, strict=True)]
        return frame(rows, [key for own in cells for key in own])


class Optimum(Results):
    """The rewards of the best design. `params` has its values."""

    runners_up: list[dict[str, Any]]
    """The designs that cannot be told from it, each with `params`, `value`, `low` and `high`."""
    complete: bool
    """Every design was tried."""

    def __init__(self, output: Output) -> None:
        super().__init__(output)
        self.runners_up, self.complete = self.json["runners_up"], self.json["complete"]


@dataclass(frozen=True)
class Derivative:
    """The effect of one parameter on one reward."""

    reward: str
    param: str
    derivative: float | None
    low: float | None
    high: float | None
    elasticity: float | None
    """The reward's change in percent for one percent more of the parameter."""
    status: str
    step: int | None = None
    """For an `int`, the step over which the slope was taken: 1, or -1 at the end of its range."""


class Sensitivity(Results):
    """The rewards at the parameters' own values, and their derivatives."""

    sensitivities: list[Derivative]
    """For each reward, the real parameters by falling effect, and then the integer ones."""

    def __init__(self, output: Output) -> None:
        super().__init__(output)
        self.sensitivities = [Derivative(**own) for own in self.json["sensitivities"]]

    def to_pandas(self) -> pandas.DataFrame:
        """Give a row for each reward and parameter."""
        return frame([asdict(own) for own in self.sensitivities], [own.name for own in fields(Derivative)])


@dataclass(frozen=True)
class Spread:
    """What doubt about the parameters does to one reward."""

    reward: str
    mean: float | None
    sd: float | None
    p05: float | None
    p50: float | None
    p95: float | None
    shares: dict[str, float | None]
    """The share of the variance that each parameter explains by itself."""
    status: str


class Uncertainty(Results):
    """The rewards at the parameters' own values, and their spread."""

    uncertainty: list[Spread]

    def __init__(self, output: Output) -> None:
        super().__init__(output)
        self.uncertainty = [Spread(**own) for own in self.json["uncertainty"]]

    def to_pandas(self) -> pandas.DataFrame:
        """Give a row for each reward, with a column `NAME_share` for each parameter."""
        rows = [asdict(own) for own in self.uncertainty]
        for row in rows:
            row |= {f"{name}_share": share for name, share in row.pop("shares").items()}
        return frame(rows)
