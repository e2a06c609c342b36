"""Whether a fit can be believed: checks graded pass, review or fail, convergence first."""

from typing import Literal

from pydantic import BaseModel

from ddhmm_core.clickstream.sessions import Sessions
from ddhmm_core.inference.report import EstimationReport
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.model.fitted import FittedModel

Grade = Literal["pass", "review", "fail"]
GRADES: tuple[Grade, ...] = ("pass", "review", "fail")


class Check(BaseModel):
    title: str
    grade: Grade
    finding: str
    next_step: str


class Health(BaseModel):
    checks: list[Check]

    @property
    def grade(self) -> Grade:
        return max((check.grade for check in self.checks), key=GRADES.index)


def assess(
    model: FittedModel, report: EstimationReport, settings: FitSettings, training: Sessions
) -> Health:
    done = report.converged
    peak = Check(
        title="The search reached a peak",
        grade="pass" if done else "fail",
        finding="The search ended on a peak." if done else "The search stopped on a slope.",
        next_step="Nothing to do." if done else "Fit again with fewer states.",
    )
    return Health(checks=[peak])
