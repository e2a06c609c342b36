"""The DD-HMM and its variants as comparison models. `task.settings.variant` says which."""

from ddhmm_core.compare.models.protocol import Task, Tuning
from ddhmm_core.inference.estimation import estimate
from ddhmm_core.inference.training import Training
from ddhmm_core.model.fitted import FittedModel


def tune(task: Task) -> Tuning:
    """Nothing: every variant has the run's priors, and each number of states is its own row."""
    return {}


def fit(task: Task, tuning: Tuning) -> FittedModel:
    settings = task.settings.model_copy(update={"states": task.states, "method": "quick"})
    training = Training.of(task.training)
    return estimate(training, settings, task.progress, task.design, intervals=False).model
