"""The risk layer without states: it corrects the default model with a single state."""

from dataclasses import dataclass

from ddhmm_core.compare.models.protocol import Task, Tuning, as_filtered
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.estimation import estimate
from ddhmm_core.inference.training import Training
from ddhmm_core.model.online.filtering import Filtered
from ddhmm_core.risk.learning import learn_layer
from ddhmm_core.risk.scorer import Scorer

_ONE_STATE = {"states": 1, "starts": 1, "variant": "ddhmm", "method": "quick"}


@dataclass(frozen=True, eq=False)
class Stateless:
    scorer: Scorer

    def filter(self, sessions: Sessions) -> Filtered:
        risk = self.scorer.score(sessions).exit_risk
        return as_filtered(risk, sessions, self.scorer.model.spec.min_pages)


def tune(task: Task) -> Tuning:
    """Nothing: the layer chooses its number of trees while it learns."""
    return {}


def fit(task: Task, tuning: Tuning) -> Stateless:
    changes = _ONE_STATE | {"covariates": "default", "preset": None}
    settings = task.settings.model_copy(update=changes)
    model = estimate(Training.of(task.training), settings, task.progress, intervals=False).model
    return Stateless(learn_layer(model, task.training, settings.seed)[0])
