"""Stochastic coloured Petri nets as text: simulate, solve, compare and optimise.

>>> import sdes
>>> model = sdes.parse("param r = 2.0; place Up = 1; transition Fail { in Up; rate r; }"
...                    "reward life = time_until(#Up == 0);")
>>> model.solve({"r": 4})["life"].value
0.25
"""

from ._errors import Error, EvaluationError, ModelError, ModelWarning, ResultWarning, UsageError
from ._model import Model, load, parse
from ._native import VERSION as __version__
from ._results import Bin, Difference, Point, Results, Reward
from ._studies import Derivative, Optimum, Row, Sensitivity, Spread, Sweep, Uncertainty

__all__ = [
    "Bin",
    "Derivative",
    "Difference",
    "Error",
    "EvaluationError",
    "Model",
    "ModelError",
    "ModelWarning",
    "Optimum",
    "Point",
    "ResultWarning",
    "Results",
    "Reward",
    "Row",
    "Sensitivity",
    "Spread",
    "Sweep",
    "Uncertainty",
    "UsageError",
    "__version__",
    "load",
    "parse",
]
