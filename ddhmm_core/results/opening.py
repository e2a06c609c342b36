"""A run's results, ready to be tabulated and searched."""

from typing import TYPE_CHECKING

import numpy as np

from ddhmm_core.data.selection import Role
from ddhmm_core.results.session_index import INDEX_FILE, Catalogue, SessionIndex, evenly
from ddhmm_core.results.situations import Situations
from ddhmm_core.results.tables import Results

if TYPE_CHECKING:
    from ddhmm_core.workspace.run import Run


_SITUATION_VIEWS = 12_000


def results_of(run: "Run") -> Results:
    return Results(run.model, run.state_names, run.profiles, run.estimation.uneven)


def situations_of(run: "Run") -> Situations:
    """The controls for a run's covariates, from a sample of its training sessions."""
    training = np.flatnonzero(run.roles == Role.TRAIN)
    return Situations(run.model.spec, evenly(run.clickstream.sessions, training, _SITUATION_VIEWS))


def catalogue_of(run: "Run") -> Catalogue:
    sessions = run.clickstream.sessions
    with run.reading(INDEX_FILE):
        return Catalogue(sessions, SessionIndex.load(run.folder, len(sessions)), run.roles)
