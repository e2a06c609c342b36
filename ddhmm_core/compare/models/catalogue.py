"""The comparison models, by key. Importing this loads none of them."""

from dataclasses import dataclass

from ddhmm_core.model.variants import VARIANT_NAMES, Variant


@dataclass(frozen=True)
class Kind:
    name: str
    about: str
    module: str
    """The `Baseline` in this package."""
    cost: float
    """Rough work to tune and fit it, for each state if it has any; it paces progress bars."""
    states: tuple[int, ...] | None = None
    """The numbers of states tried beside the run's own. None if the model has no states."""
    fewest_states: int = 2
    """With fewer, it would only repeat a simpler model."""


def _variant(
    key: Variant, about: str, cost: float, states: tuple[int, ...], fewest: int = 2
) -> tuple[str, Kind]:
    return key, Kind(VARIANT_NAMES[key], about, "engine", cost, states, fewest)


MODELS: dict[str, Kind] = dict(
    [
        _variant("ddhmm", "Hidden states whose hold on a visitor changes with time.", 6, (2, 3, 4)),
        (
            "boosting",
            Kind(
                "Boosted trees",
                "The usual black box, given everything known of the visit so far.",
                "boosting",
                20,
            ),
        ),
        _variant("mlsl", "The DD-HMM without its durations.", 5, (2, 3, 4)),
        (
            "logistic",
            Kind(
                "Logistic regression",
                "A weighted sum of the DD-HMM's covariates, with no states.",
                "logistic",
                4,
            ),
        ),
        ("markov", Kind("Markov chain", "Knows only the current page.", "markov", 1)),
        (
            "random_forest",
            Kind("Random forest", "Many decision trees on the DD-HMM's covariates.", "forest", 30),
        ),
        (
            "lstm",
            Kind("LSTM", "A neural network that reads pages and covariates in order.", "lstm", 30),
        ),
        (
            "m3pp",
            Kind(
                "M3PP",
                "Hidden states in clock time, each with its own pace of clicks. Its published "
                "risk formula was not available, so its risk is the filtered chance of an exit.",
                "m3pp",
                3,
                (2, 3),
            ),
        ),
        _variant("static_hmm", "A visitor keeps one state for the whole visit.", 3, (2, 3)),
        _variant("mlsl_uh", "The plain HMM; each visit has its own way of moving.", 8, (2, 3)),
        _variant("ddhmm_uh", "The DD-HMM; each visit has its own way of moving.", 12, (), 3),
        _variant(
            "ddhmm_transition_covariates",
            "Covariates decide where a visitor jumps, not which page comes next.",
            5,
            (),
            3,
        ),
    ]
)


def model_label(key: str, states: int | None) -> str:
    return MODELS[key].name + (f", {states} states" if states else "")
