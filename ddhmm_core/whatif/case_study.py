"""The paper's case study, with its chart: the same visitors, with each model as the detector."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from pydantic import BaseModel
from threadpoolctl import threadpool_limits

from ddhmm_core.compare.comparison import Comparison, plan
from ddhmm_core.compare.models.catalogue import ALONE, MODELS, model_label
from ddhmm_core.compare.models.protocol import Detector
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.results.charts.panels import brief, ticks, whiskers
from ddhmm_core.util.errors import explain
from ddhmm_core.util.interval import Interval
from ddhmm_core.util.progress import Progress, portion, silent
from ddhmm_core.util.storage import write_text
from ddhmm_core.util.theme import ACCENT, NEUTRAL, Chart, style
from ddhmm_core.util.wording import listed
from ddhmm_core.whatif.campaign import Campaign
from ddhmm_core.whatif.engine.replay import CONTACTED, Intervention, Policy, Signal
from ddhmm_core.whatif.engine.simulator import Batch, RocCurve, Simulator, interval_of
from ddhmm_core.whatif.planner import WhatIf
from ddhmm_core.whatif.review import lift_of
from ddhmm_core.whatif.words import flat, percent, span

if TYPE_CHECKING:
    from ddhmm_core.workspace.run import Run

FALSE_ALARMS = 0.3
EFFECTIVENESS = (0.1, 0.5, 1.0)
SCENARIOS = (1, 2)
_TIE_BREAK = 1e-9
_FILE = Path("case_study", "table.json")
_SHOWN = 0.5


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
    extras = simulator.sampler.population.extras[tree.extra[path]]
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


class DetectorComparison:
    """Tries detectors at one false-alarm rate, with one contact a session."""

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self.target = int(simulator.target_conversions.argmax())
        rng = np.random.default_rng(simulator.seed)
        self._jitter = _TIE_BREAK * rng.random(len(simulator.views))
        self._own: dict[tuple[int, float], np.ndarray] = {}

    def row(self, name: str, signal: Signal) -> Row:
        """The first detector tried is the one that the others are compared with."""
        simulator, states = self._simulator, self._simulator.model.spec.states
        signal = signal._replace(risk=signal.risk + self._jitter)
        roc = RocCurve(simulator, signal.risk)
        threshold = roc.threshold(FALSE_ALARMS)
        policies = [Policy(), *(Policy(threshold, rate) for rate in EFFECTIVENESS)]
        cells = []
        for scenario in SCENARIOS:
            effect = Campaign.checked(scenario=scenario).effect(states)
            outcomes = simulator.outcomes(signal, Intervention(effect, self.target), policies)
            for policy, rate in enumerate(EFFECTIVENESS, 1):
                lift = lift_of(outcomes.values, policy)
                behind = interval_of(self._own.setdefault((scenario, rate), lift) - lift)
                own = interval_of(lift, -1)
                cells.append(Cell(scenario=scenario, effectiveness=rate, lift=own, behind=behind))
        return Row(
            detector=name,
            has_states=bool(signal.tailored.min() < states),
            hit_rate=roc.rates(threshold)[1],
            contacted=outcomes.values[0, 1, CONTACTED],
            cells=cells,
        )


def stored_case_study(run: "Run") -> CaseStudy | None:
    """The rows so far. A damaged table counts as none, so running the job again mends it."""
    try:
        study = CaseStudy.model_validate_json((run.folder / _FILE).read_bytes())
    except (OSError, ValueError):
        return None
    return study if 0 <= study.target < run.summary.states else None


def run_case_study(
    run: "Run", progress: Progress = silent, models: Sequence[str] | None = None
) -> CaseStudy:
    """Try each comparison model as the detector. One that fails is noted, and the rest go on."""
    own, *rivals = plan(run, models, [run.summary.states])
    # Simulated visitors have no addresses or events, so every model goes without the layer.
    rivals = [entry for entry in rivals if entry.model not in (ALONE, "layer")]
    progress("Simulating visitors", 0.0)
    simulator, comparison = WhatIf(run).simulator, Comparison(run)
    detectors = DetectorComparison(simulator)
    study = CaseStudy(target=detectors.target)
    study.rows.append(detectors.row(model_label(*own), simulator.signal))
    study.rows.append(detectors.row("Views at random", blind_signal(simulator)))

    def save() -> None:
        (run.folder / _FILE).parent.mkdir(exist_ok=True)
        write_text(run.folder / _FILE, study.model_dump_json())

    save()
    marks = np.cumsum([5, *(5 + MODELS[e.model].cost * (e.states or 1) for e in rivals)])
    for i, entry in enumerate(rivals):
        name, start, end = model_label(*entry), marks[i] / marks[-1], marks[i + 1] / marks[-1]

        def report(_: str, done: float, stage: str = f"{name} ({i + 1} of {len(rivals)})") -> None:
            progress(stage, done)

        report(name, start)
        try:
            detector = comparison.detector(entry, portion(report, start, end))
            with threadpool_limits(1):
                study.rows.insert(-1, detectors.row(name, signal_of(simulator, detector)))
        except Exception as error:
            logging.getLogger("ddhmm").info("%s failed", entry.name, exc_info=True)
            study.skipped[name] = explain(error)
        save()
    return study


def _shown(row: Row, scenario: int) -> Cell:
    return next(c for c in row.cells if (c.scenario, c.effectiveness) == (scenario, _SHOWN))


def case_study_table(study: CaseStudy) -> pd.DataFrame:
    """As in the paper: a row a detector, a column for each scenario and effectiveness."""
    return pd.DataFrame(
        {
            "Detector": row.detector,
            "Contacted": percent(row.contacted),
            **{
                f"Scenario {c.scenario}, {c.effectiveness:.0%}": percent(c.lift.estimate, True)
                for c in row.cells
            },
        }
        for row in study.rows
    )


def _sentence(study: CaseStudy, names: Sequence[str]) -> str:
    own, *rivals = study.rows
    text = (
        f"At {FALSE_ALARMS:.0%} false alarms, and with a page that moves {_SHOWN:.0%} of visitors "
        f"to {names[study.target]}, this run's model was set against {len(rivals)} other "
        "detectors."
    )
    for scenario in SCENARIOS:
        gaps = {row.detector: _shown(row, scenario).behind for row in rivals}
        better = [name for name, gap in gaps.items() if gap.upper < 0]
        worse = sum(gap.lower > 0 for gap in gaps.values())
        others = f"is beaten by {listed(better)}" if better else "is beaten by none"
        text += (
            f" In scenario {scenario} it lifts conversion by "
            f"{span(_shown(own, scenario).lift, share=True)}, clearly beats {worse}, and {others}."
        )
    return text


def case_study_chart(study: CaseStudy, names: Sequence[str]) -> Chart:
    figure, places = go.Figure(), np.arange(len(study.rows))
    for scenario, name, shift, symbol in (
        (1, "Scenario 1: the same page", -0.16, "circle"),
        (2, "Scenario 2: a tailored page", 0.16, "diamond-open"),
    ):
        lifts = pd.DataFrame(dict(_shown(row, scenario).lift) for row in study.rows)
        marker = {"color": ACCENT, "size": 10, "symbol": symbol, "line_width": scenario - 0.5}
        figure.add_scatter(
            y=places + shift, mode="markers", name=name, marker=marker, **whiskers(lifts, "x")
        )
    labels = [brief(row.detector, 48) for row in study.rows]
    style(
        figure, x=f"Lift in conversion at {_SHOWN:.0%} effectiveness", height=110 + 38 * len(places)
    )
    figure.update_xaxes(tickformat="~%", rangemode="tozero", zeroline=True, zerolinecolor=NEUTRAL)
    figure.update_yaxes(**ticks(labels), range=[len(places) - 0.5, -0.5])
    table = pd.DataFrame(
        {
            **row.model_dump(exclude={"cells"}),
            "scenario": cell.scenario,
            "effectiveness": cell.effectiveness,
            **flat(lift=cell.lift, behind_own_model=cell.behind),
        }
        for row in study.rows
        for cell in row.cells
    )
    return Chart("Lift by detector", _sentence(study, names), figure, table)
