"""Two-stage programs that users write in linopy."""

from energydro.problem.results import Decision, Evaluation
from energydro.problem.two_stage_model import TwoStageModel

__all__ = ["Decision", "Evaluation", "TwoStageModel"]
