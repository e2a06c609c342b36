"""The comparison models, by key. Importing this loads none of them."""

from dataclasses import dataclass

from ddhmm_core.model.variants import VARIANT_NAMES, Variant


@dataclass(frozen=True)
class Rival:
    name: str
    module: str
    """The `Baseline` in this package."""
    cost: float
    """Rough work to tune and fit it, for each state if it has any; it paces progress bars."""
    signals: str
    """What it knows of a visit."""
    states: tuple[int, ...] | None = None
    """The numbers of states tried beside the run's own. None if the model has no states."""
    fewest_states: int = 2
    """With fewer, it would only repeat a simpler model."""


ALONE = "ddhmm_alone"
_COVARIATES = "the run's covariates"
_SEQUENCE = f"categories, {_COVARIATES}"
_HISTORY = "categories, history, times, traits"


def _variant(key: Variant, cost: float, states: tuple[int, ...], fewest: int = 2) -> Rival:
    return Rival(VARIANT_NAMES[key], "engine", cost, _SEQUENCE, states, fewest)


MODELS = {
    "ddhmm": _variant("ddhmm", 6, (2, 3, 4)),
    ALONE: Rival("DD-HMM alone", "engine", 1, _SEQUENCE, ()),
    "layer": Rival("Layer without states", "layer", 10, f"{_HISTORY}, any addresses and events"),
    "depth": Rival("Depth rule", "depth", 1, "depth"),
    "boosting": Rival("Boosted trees", "boosting", 20, _HISTORY),
    "mlsl": _variant("mlsl", 5, (2, 3, 4)),
    "logistic": Rival("Logistic regression", "logistic", 4, _COVARIATES),
    "markov": Rival("Markov chain", "markov", 1, "the current category"),
    "random_forest": Rival("Random forest", "forest", 30, _COVARIATES),
    "lstm": Rival("LSTM", "lstm", 30, _SEQUENCE),
    "m3pp": Rival("M3PP", "m3pp", 3, f"categories, times, {_COVARIATES}", (2, 3)),
    "static_hmm": _variant("static_hmm", 3, (2, 3)),
    "mlsl_uh": _variant("mlsl_uh", 8, (2, 3)),
    "ddhmm_uh": _variant("ddhmm_uh", 12, (), 3),
    "ddhmm_transition_covariates": _variant("ddhmm_transition_covariates", 5, (), 3),
}
ABOUT = {
    "ddhmm": "Hidden states whose hold on a visitor changes with time. A default fit adds the "
    "risk layer where that predicts better: boosted trees that correct the DD-HMM's risk from its "
    "states, the visit's history, addresses and events.",
    ALONE: "The DD-HMM without the risk layer.",
    "layer": "The risk layer on a model with no states. It shows what the states add.",
    "depth": "The usual exit rate after so many pages: the rule that anybody can write.",
    "boosting": "The usual black box, given the whole visit so far, but no addresses or events.",
    "mlsl": "The DD-HMM without its durations or the layer.",
    "logistic": "A weighted sum of the DD-HMM's covariates, with no states.",
    "markov": "Knows only the current page.",
    "random_forest": "Many decision trees on the DD-HMM's covariates.",
    "lstm": "A neural network that reads pages and covariates in order.",
    "m3pp": "Hidden states in clock time, each with its own pace of clicks. Its published risk "
    "formula was not available, so its risk is the filtered chance of an exit.",
    "static_hmm": "A visitor keeps one state for the whole visit.",
    "mlsl_uh": "The plain HMM; each visit has its own way of moving.",
    "ddhmm_uh": "The DD-HMM; each visit has its own way of moving.",
    "ddhmm_transition_covariates": "Covariates decide where a visitor jumps, not which page comes "
    "next.",
}
"""Each of `MODELS` in plain words."""


def model_label(key: str, states: int | None) -> str:
    return MODELS[key].name + (f", {states} states" if states else "")
