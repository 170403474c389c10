"""From the equations of a chaotic system and a noisy signal to its hidden states and parameters."""

from ._errors import ChaosError, ChaosWarning
from ._model import Model
from ._native import models
from ._results import Jacobians, Result, Summary

__all__ = ["ChaosError", "ChaosWarning", "Jacobians", "Model", "Result", "Summary", "models"]
