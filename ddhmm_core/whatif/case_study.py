"""The paper's case study: the same simulated visitors, with another model as the detector."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import BaseModel

from ddhmm_core.compare.models.protocol import Detector
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.util.interval import Interval
from ddhmm_core.whatif.campaign import Campaign
from ddhmm_core.whatif.engine.replay import CONTACTED, Policy, Signal, Treatment
from ddhmm_core.whatif.engine.simulator import Alarms, Batch, Simulator, interval_of
from ddhmm_core.whatif.review import lift_of

FALSE_ALARMS = 0.3
EFFECTIVENESS = (0.1, 0.5, 1.0)
SCENARIOS = (1, 2)
_TIE_BREAK = 1e-9


class Cell(BaseModel, frozen=True):
    scenario: int
    effectiveness: float
    lift: Interval
    behind: Interval
    """The lift with the run's own model as the detector, less this one. They are paired."""


class Row(BaseModel, frozen=True):
    detector: str
    has_states: bool
    hit_rate: float
    contacted: float
    cells: list[Cell]


class CaseStudy(BaseModel):
    target: int
    rows: list[Row] = []
    """The run's own model first."""
    skipped: dict[str, str] = {}
    """Why a model has no row."""


def _histories(simulator: Simulator, batch: Batch) -> tuple[Sessions, np.ndarray]:
    """A session for each leaf of a tree, and the node of each view."""
    tree, design = batch.tree, simulator.model.spec.design
    nodes = np.flatnonzero((np.diff(tree.depth, append=0) <= 0) & (tree.depth > 0))
    lengths, visitors = tree.depth[nodes], batch.visitors.take(tree.visitor[nodes])
    offsets = np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])
    path, starts = np.empty(offsets[-1], np.int64), offsets[:-1]
    while len(nodes):
        path[starts + tree.depth[nodes] - 1] = nodes
        deeper = tree.depth[nodes] > 1
        nodes, starts = batch.parents[nodes[deeper]], starts[deeper]
    times = None
    if visitors.times is not None:
        clock = np.rint(np.nan_to_num(tree.seconds[path]) * 1e6).astype(np.int64).cumsum()
        times = clock + np.repeat(visitors.times - clock[offsets[:-1]], lengths)
    extras = simulator.grower.population.extras[tree.extra[path]]
    sessions = replace(
        visitors,
        ids=pd.Index(np.arange(len(lengths)), dtype="str"),
        offsets=offsets,
        pages=tree.page[path].astype(np.int16),
        categories=design.categories,
        times=times,
        extras=pd.DataFrame(extras, columns=list(design.extras)),
    )
    return sessions, path


def signal_of(simulator: Simulator, detector: Detector) -> Signal:
    """What a detector says of every simulated view.

    For each of its states, the page is tailored to the true state most often found there.
    """
    risks, guesses = [], []
    for batch in simulator.batches:
        sessions, path = _histories(simulator, batch)
        known = detector.filter(sessions)
        risks.append(np.zeros(len(batch.parents)))
        guesses.append(np.zeros(len(batch.parents), np.int64))
        risks[-1][path] = known.exit_risk
        if known.states.size:
            guesses[-1][path] = known.states.argmax(axis=1)
    guess = np.concatenate(guesses)
    tailored = np.array([simulator.model.spec.states])
    if known.states.size:
        truth = simulator.column("states").T * simulator.views
        tailored = np.argmax([np.bincount(guess, weights) for weights in truth], axis=0)
    return Signal(np.concatenate(risks), tailored[guess])


def blind_signal(simulator: Simulator) -> Signal:
    """A detector that knows nothing, and so flags views at random."""
    nodes = len(simulator.views)
    return Signal(np.zeros(nodes), np.full(nodes, simulator.model.spec.states))


class Trial:
    """Tries detectors at one false-alarm rate, with one contact a session."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self.target = int(simulator.target_conversions.argmax())
        self._lots = _TIE_BREAK * np.random.default_rng(simulator.seed).random(len(simulator.views))
        self._own: dict[tuple[int, float], np.ndarray] = {}

    def row(self, name: str, signal: Signal) -> Row:
        """The first detector tried is the one that the others are compared with."""
        simulator, states = self._simulator, self._simulator.model.spec.states
        signal = signal._replace(risk=signal.risk + self._lots)
        alarms = Alarms(simulator, signal.risk)
        threshold = alarms.threshold(FALSE_ALARMS)
        policies = [Policy(), *(Policy(threshold, rate) for rate in EFFECTIVENESS)]
        cells = []
        for scenario in SCENARIOS:
            effect = Campaign.checked(scenario=scenario).effect(states)
            outcomes = simulator.outcomes(signal, Treatment(effect, self.target, 0.0, 1), policies)
            for policy, rate in enumerate(EFFECTIVENESS, 1):
                lift = lift_of(outcomes.values, policy)
                behind = interval_of(self._own.setdefault((scenario, rate), lift) - lift)
                own = interval_of(lift, -1)
                cells.append(Cell(scenario=scenario, effectiveness=rate, lift=own, behind=behind))
        return Row(
            detector=name,
            has_states=bool(signal.tailored.min() < states),
            hit_rate=alarms.rates(threshold)[1],
            contacted=outcomes.values[0, 1, CONTACTED],
            cells=cells,
        )
