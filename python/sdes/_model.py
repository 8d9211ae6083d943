"""Loading a model, and evaluating it."""

from __future__ import annotations

import csv
import json
import os
import sys
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, overload

from . import _native
from ._errors import EvaluationError, ModelError, ModelWarning, ResultWarning, UsageError
from ._results import Results
from ._studies import Optimum, Sensitivity, Sweep, Uncertainty
from ._values import flags, is_frame, listed, records, written

Params = Mapping[str, Any]
Names = str | Iterable[str]

_ERRORS = {"model": ModelError, "usage": UsageError, "evaluation": EvaluationError}


def load(path: str | os.PathLike[str], params: Params | None = None, **options: Any) -> Model:
    """Read and check a model, or a TimeNET, GreatSPN, PNML, JANI, PRISM or Galileo file.

    `params` become the model's defaults. `options` are `net`, `dialect` and `props`, for other tools' files. The files
    are read once, so a later edit needs another `load`.
    """
    return Model(Path(path), {}, params, options)


def parse(text: str, params: Params | None = None) -> Model:
    """Check a model's text. Its imports and data files are relative to the current folder."""
    return Model(Path("<text>"), {Path("<text>"): text.encode()}, params, {})


class Model:
    """A checked model, from `load` or `parse`. It never changes, so threads can share it.

    Every method takes `params`, which gives some parameters other values: numbers, truth values, strings, names of
    variants, lists, arrays and data frames, and dictionaries or objects for records. Other keyword arguments are the
    flags of the command of the same name, with `_` for `-`: a list repeats its flag, and True gives one without a
    value. `sdes help COMMAND` lists them.
    """

    params: dict[str, Any]
    """The value of each parameter. It is empty while another tool's file has a constant without a value."""
    rewards: list[str]
    """The names of the rewards that are evaluated unless `reward` names others."""

    def __init__(self, path: Path, files: dict[Path, bytes], params: Params | None, options: Params) -> None:
        self._path, self._files, self._options = path, files, flags(options)
        self._defaults: dict[str, Any] = {}
        self._types: dict[str, Any] = {}
        self._told: set[str] = set()
        self.params, self.rewards = {}, []
        # The first check finds the types by which the values are written.
        self._check()
        if params:
            self._defaults = {name: written(value, self._types.get(name), name) for name, value in params.items()}
            self._check()

    def _check(self) -> None:
        output = _native.call(self._arguments("check", None, []), self._files)
        self._files = output.files
        # An open constant can still get its value from an evaluation.
        if output.error and output.error[0] == "usage" and "has no value; give it with --set" in output.error[1]:
            return
        outline = json.loads(self._accept(output).json)
        self.params, self.rewards, self._types = outline["params"], outline["rewards"], outline["types"]

    def run(self, params: Params | None = None, **options: Any) -> Results:
        """Simulate until every reward is precise.

        Common options are `precision`, `abs_precision`, `confidence`, `seed`, `reward`, `max_time`, `threads` and
        `rare`, and for a fixed effort `horizon`, `warmup` and `replications`.
        """
        return Results(self._call("run", params, flags(options)))

    def solve(self, params: Params | None = None, **options: Any) -> Results:
        """Compute the rewards numerically. Common options are `reward`, `method`, `tolerance` and `max_states`."""
        return Results(self._call("solve", params, flags(options)))

    def sweep(
        self,
        over: Params | None = None,
        params: Params | None = None,
        *,
        points: Any = None,
        baseline: Params | None = None,
        **options: Any,
    ) -> Sweep:
        """Evaluate every combination of some parameters' values.

        `over` gives each parameter a list of values, a range such as `"0.1..=0.9:0.2"`, or None for its declared
        range. `points` lists designs instead, or as well: a data frame, dictionaries, or the path of a CSV file.
        With `baseline`, each reward gains its difference from the row that has those values instead. `solve=True` uses
        the solver. A design that fails has a warning and an `error`.
        """
        words = [f"--over={listed(values, self._types.get(name), name)}" for name, values in (over or {}).items()]
        words += self._assignments("--baseline", baseline or {}) + flags(options)
        if points is None or isinstance(points, str | os.PathLike):
            return Sweep(self._call("sweep", params, words + flags({"points": points}), over or ()))
        designs = records(points) if is_frame(points) else list(points)
        names = list(dict.fromkeys(name for design in designs for name in design))
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "points")
            with path.open("w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, names)
                writer.writeheader()
                writer.writerows({key: written(own[key], self._types.get(key), key) for key in own} for own in designs)
            return Sweep(self._call("sweep", params, [*words, f"--points={path}"], [*(over or ()), *names]))

    def optimize(
        self,
        params: Params | None = None,
        *,
        maximize: str | None = None,
        minimize: str | None = None,
        vary: Names | Params = (),
        subject_to: Names = (),
        **options: Any,
    ) -> Optimum:
        """Search for the design that makes a reward, or an expression of rewards, greatest or least.

        `vary` names the parameters, or gives their values as `over` does in `sweep`; by default it is all that declare
        a range. `subject_to` has conditions such as `"loss < 0.01"`. `solve=True` uses the solver.
        """
        ranges = vary if isinstance(vary, Mapping) else dict.fromkeys([vary] if isinstance(vary, str) else vary)
        requests = [listed(values, self._types.get(name), name) for name, values in ranges.items()]
        goal = {"maximize": maximize, "minimize": minimize, "vary": requests, "subject_to": subject_to}
        return Optimum(self._call("optimize", params, flags(goal | options), ranges))

    @overload
    def sensitivity(
        self, params: Params | None = None, *, uncertain: Mapping[str, str], **options: Any
    ) -> Uncertainty: ...
    @overload
    def sensitivity(self, params: Params | None = None, *, uncertain: None = None, **options: Any) -> Sensitivity: ...
    def sensitivity(
        self, params: Params | None = None, *, uncertain: Mapping[str, str] | None = None, **options: Any
    ) -> Sensitivity | Uncertainty:
        """Rank the parameters by their effect on each reward: all numeric ones, or those in `vary`.

        With `uncertain`, such as `{"load": "uniform(0.6, 0.9)"}`, draw those parameters instead, and give each
        reward's spread. `solve=True` uses the solver.
        """
        doubts = [f"--uncertain={name}={dist}" for name, dist in (uncertain or {}).items()]
        output = self._call("sensitivity", params, doubts + flags(options))
        return Uncertainty(output) if uncertain else Sensitivity(output)

    def __repr__(self) -> str:
        return f"<sdes.Model {self._path}: parameters {list(self.params)}, rewards {self.rewards}>"

    def _repr_svg_(self) -> str | None:
        return _native.call(self._arguments("draw", None, []), self._files).html or None

    def _assignments(self, flag: str, params: Params) -> list[str]:
        return [f"{flag}={name}={written(value, self._types.get(name), name)}" for name, value in params.items()]

    def _arguments(
        self, command: str, params: Params | None, words: list[str], varied: Iterable[str] = ()
    ) -> list[str]:
        replaced = {*(params or ()), *varied}
        defaults = [f"--set={name}={text}" for name, text in self._defaults.items() if name not in replaced]
        settings = defaults + self._assignments("--set", params or {})
        return [command, *self._options, *settings, *words, "--", os.fspath(self._path)]

    def _call(
        self, command: str, params: Params | None, words: list[str], varied: Iterable[str] = ()
    ) -> _native.Output:
        return self._accept(_native.call(self._arguments(command, params, words, varied), self._files))

    def _accept(self, output: _native.Output) -> _native.Output:
        """Raise the error, or the warnings. Each of those about the model's text is raised once."""
        if output.error:
            raise _ERRORS[output.error[0]](output.error[1])
        new = [text for text in output.model_warnings if text not in self._told]
        self._told.update(new)
        for category, texts in ((ModelWarning, new), (ResultWarning, output.warnings)):
            for text in texts:
                warnings.warn(text, category, stacklevel=_depth())
        return output


def _depth() -> int:
    """Give the `stacklevel` at which the caller's warning points to the first line outside this package."""
    depth, frame = 1, sys._getframe(1)
    while frame.f_back is not None and frame.f_globals.get("__package__") == __package__:
        depth, frame = depth + 1, frame.f_back
    return depth
