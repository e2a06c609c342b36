"""The kinds of background job. A job's record names one of these, never code."""

from dataclasses import dataclass


@dataclass(frozen=True)
class JobKind:
    title: str
    function: str
    """`module:name` of a function `(run_folder, progress, **arguments)`, imported by the worker."""


KINDS = {
    "fit": JobKind("Fit", "ddhmm_core.workspace.fitting:fit_run"),
    "compare": JobKind("Comparison", "ddhmm_core.workspace.comparing:compare_run"),
    "score": JobKind("Scoring", "ddhmm_core.workspace.scoring:score_upload"),
    "case_study": JobKind("Case study", "ddhmm_core.workspace.comparing:case_study_job"),
}
