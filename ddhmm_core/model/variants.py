"""The models that the one engine can be."""

from typing import Literal

Variant = Literal[
    "ddhmm", "mlsl", "static_hmm", "mlsl_uh", "ddhmm_uh", "ddhmm_transition_covariates"
]
VARIANT_NAMES: dict[Variant, str] = {
    "ddhmm": "DD-HMM",
    "mlsl": "Plain HMM (MLSL)",
    "static_hmm": "Static HMM",
    "mlsl_uh": "Plain HMM with visitor differences",
    "ddhmm_uh": "DD-HMM with visitor differences",
    "ddhmm_transition_covariates": "DD-HMM with covariates in the jumps",
}
