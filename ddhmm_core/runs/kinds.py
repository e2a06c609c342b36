"""The kinds of background job. A job's record names one of these, never code."""

from dataclasses import dataclass


@dataclass(frozen=True)
class JobKind:
    title: str
    function: str
    """`module:name` of a function `(run_folder, progress, **arguments)`, imported by the worker."""


KINDS = {
    "fit": JobKind("Fit", "ddhmm_core.runs.fitting:fit_run"),
    "compare": JobKind("Comparison", "ddhmm_core.runs.comparison:compare_run"),
    "score": JobKind("Scoring", "ddhmm_core.runs.scoring:score_upload"),
    "case_study": JobKind("Case study", "ddhmm_core.runs.case_study:run_case_study"),
}
