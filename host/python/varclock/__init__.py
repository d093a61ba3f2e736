"""Diffusion surrogates that keep the mean and the variance that physics fixes, and learn the shape.

Keywords are the command line's flags. Bad input raises ValueError. Warnings are of the class VarclockWarning, and
notes go to the logger "varclock".
"""

from ._commands import Beam, Tracks, field, read, trace, tracks
from ._model import LearnedModel, Model, TrainedModel, load
from ._native import version as __version__
from ._paths import PathComparison, PathModel, learn_paths
from ._results import Calibration, Estimate, Fit, Moments, Table, Verdict
from ._running import VarclockCaveat, VarclockWarning
from ._training import learn, train

__all__ = [
    "train", "learn", "learn_paths", "load", "read", "tracks", "field", "trace", "Model", "TrainedModel",
    "LearnedModel", "PathModel", "Fit", "Estimate", "Verdict", "Calibration", "PathComparison", "Moments", "Table",
    "Tracks", "Beam", "VarclockWarning", "VarclockCaveat", "__version__",
]  # fmt: skip
