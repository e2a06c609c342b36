"""Learning the risk layer on training sessions, the latest of which validate it."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, logit
from threadpoolctl import threadpool_limits

from ddhmm_core.data.selection import VALIDATION_SHARE, session_hash
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.training import sample_of_symbols
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.risk.boosting import Examples, grow, trees_of
from ddhmm_core.risk.layer import EVIDENCE, Layer, LayerReport, Validation
from ddhmm_core.risk.purchase import purchase_labels
from ddhmm_core.risk.scorer import Scorer
from ddhmm_core.risk.signals import RAREST_EVENT, Signals
from ddhmm_core.risk.trees import Trees, predict
from ddhmm_core.util.parallel import on_all_cores

MAX_SYMBOLS = 400_000
"""More training data than this is sampled."""
MIN_OUTCOMES = 15
"""A part is tried if so many sessions show each outcome, in learning and in validation."""
_FOLDS = 10
_MAX_ADDRESSES = 50_000
_EXIT_SHRINKAGE, _PURCHASE_SHRINKAGE = 10.0, 30.0
"""The precisions of the priors on an address's effects on the log-odds."""
_TOP_UP = 0.25
_HALF_LIFE = 0.15
"""In setting the final level, a session counts half for each such share of later sessions."""
_SETTINGS: dict[str, dict[str, Any]] = {
    "exit": {
        "max_iter": 130,
        "max_leaf_nodes": 16,
        "min_samples_leaf": 50,
        "l2_regularization": 20,
    },
    "purchase": {
        "max_iter": 100,
        "max_leaf_nodes": 5,
        "min_samples_leaf": 100,
        "l2_regularization": 100,
    },
}
_COMMON = {"learning_rate": 0.15, "max_features": 0.3, "max_bins": 63, "n_iter_no_change": 12}


class _Target(NamedTuple):
    """What one part predicts, with a value a view."""

    usable: np.ndarray
    happened: np.ndarray
    chance: np.ndarray
    """The DD-HMM's own."""

    def only(self, views: np.ndarray) -> "_Target":
        return self._replace(usable=self.usable & views)

    def rates(self, groups: np.ndarray, count: int) -> np.ndarray:
        """The outcome's rate in each group of views, shrunk a little towards that of all."""
        groups, happened = groups[self.usable], self.happened[self.usable]
        overall = (happened.sum() + 0.5) / (len(happened) + 1)
        hits, views = (np.bincount(groups, each, count) for each in (happened, None))
        return (hits + 10 * overall) / (views + 10)


def _out_of_fold(values: np.ndarray, codes: np.ndarray, folds: np.ndarray) -> np.ndarray:
    """[fold left out, address]: the sum of a value over the address's views.

    The last row leaves no fold out, and the last column, for the code -1, is 0.
    """
    known, size = codes >= 0, codes.max() + 2
    sums = np.bincount((folds * size + codes)[known], values[known], (_FOLDS + 1) * size)
    return sums.reshape(-1, size).sum(0) - sums.reshape(-1, size)


def _address_effects(
    outcome: _Target, cells: np.ndarray, codes: np.ndarray, folds: np.ndarray, shrinkage: float
) -> np.ndarray:
    """Out of fold, an address's log-odds over those of its views' `cells`, shrunk towards 0."""
    expected = outcome.rates(cells, cells.max() + 1)[cells]
    excess, information = (
        _out_of_fold(outcome.usable * each, codes, folds)
        for each in (outcome.happened - expected, expected * (1 - expected))
    )
    return excess / (information + shrinkage)


def _learn_signals(
    model: FittedModel, sessions: Sessions, states: np.ndarray, exits: _Target, orders: _Target
) -> tuple[Signals, np.ndarray]:
    """The signals, and their rows, in which a view's address effects ignore its own session."""
    design, steps = model.spec.design, sessions.steps
    pages = np.maximum(design.encode(sessions).pages, 0)
    rates = [part.rates(pages, len(design.categories)) for part in (exits.only(steps > 1), orders)]
    names = pd.Index([], dtype="str")
    if sessions.addresses is not None:
        counts = pd.Series(sessions.addresses[exits.usable]).value_counts()
        counts.index = counts.index.astype("str")
        counts = counts[counts > 0].sort_index()
        names = counts.sort_values(ascending=False, kind="stable").index[:_MAX_ADDRESSES]
    common = (sessions.events > 0).mean() >= RAREST_EVENT
    events = tuple(sorted(common.index[common]))
    signals = Signals(design, model.spec.states, events, names, np.empty(0), np.array(rates).T)

    codes, cells = signals.address_codes(sessions), 4 * pages + np.minimum(steps, 4) - 1
    folds = np.repeat((session_hash(sessions.ids) >> 8) % _FOLDS, sessions.lengths).astype(int)
    effects = [
        _address_effects(exits.only(steps > 1), cells, codes, folds, _EXIT_SHRINKAGE),
        _address_effects(exits.only(steps == 1), cells, codes, folds, _EXIT_SHRINKAGE),
        _address_effects(orders, cells, codes, folds, _PURCHASE_SHRINKAGE),
        np.log1p(_out_of_fold(exits.usable, codes, folds)).round(),
    ]
    facts = np.stack(effects, axis=-1)
    signals = replace(signals, by_address=facts[-1, :-1], columns=signals.candidates)
    rows = signals.rows(sessions, states, facts[folds, codes])
    # A signal that only says how early the view is adds nothing to the depth.
    later = rows[exits.usable & (steps >= min(3, steps.max()))]
    varies = np.fmin.reduce(later, initial=np.inf) < np.fmax.reduce(later, initial=-np.inf)
    varies[0] = True
    kept = tuple(column for column, keep in zip(signals.columns, varies, strict=True) if keep)
    return replace(signals, columns=kept), rows.compress(varies, axis=1)


def _level(examples: Examples, weights: np.ndarray | float = 1.0) -> float:
    """What to add to all the starting log-odds, so that as many outcomes are expected as came."""
    return brentq(
        lambda shift: (weights * (expit(examples.start + shift) - examples.happened)).sum(), -50, 50
    )


def _learn_part(
    name: str, outcome: _Target, rows: np.ndarray, sessions: Sessions, seed: int
) -> tuple[Trees, Validation]:
    owners = np.repeat(np.arange(len(sessions)), sessions.lengths)[outcome.usable]
    examples = Examples(rows, logit(outcome.chance), outcome.happened).take(outcome.usable)
    late = owners >= int(len(sessions) * (1 - VALIDATION_SHARE))
    kinds = 2 * late + examples.happened
    if min(len(np.unique(owners[kinds == kind])) for kind in range(4)) < MIN_OUTCOMES:
        return Trees.blank(0), Validation()
    # Rates drift from day to day. Each period gets its own level, so that luck does not decide.
    levels = np.where(late, _level(examples.take(late)), _level(examples.take(~late)))
    levelled = examples.plus(levels)
    settings, validation = _SETTINGS[name] | _COMMON | {"random_state": seed}, levelled.take(late)
    with threadpool_limits(1, "openmp"):
        trees = trees_of(grow(levelled.take(~late), validation, **settings))
        correction = predict(trees, examples.rows)
        improved = validation.plus(correction[late])
        gains = validation.losses() - improved.plus(_level(improved)).losses()
        by_session = np.bincount(owners[late] - owners[late][0], gains - gains.mean())
        gain, error = gains.mean(), np.sqrt((by_session**2).sum()) / len(gains)
        if gain <= EVIDENCE * error or not len(trees.value):
            return Trees.blank(0), Validation(gain=gain, standard_error=error)
        # A few more trees, on all sessions, let the latest ones count at a part of a refit's cost.
        settings["max_iter"] = int(np.ceil(_TOP_UP * len(trees.value)))
        more = trees_of(grow(levelled.plus(correction), None, **settings))
    recency = 0.5 ** ((1 - owners / len(sessions)) / _HALF_LIFE)
    more.value[0] += _level(examples.plus(correction + predict(more, examples.rows)), recency)
    trees = Trees(*map(np.concatenate, zip(trees, more, strict=True)))
    return trees, Validation(used=True, trees=len(trees.value), gain=gain, standard_error=error)


def learn_layer(
    model: FittedModel, training: Sessions, seed: int = 0
) -> tuple[Scorer, LayerReport]:
    """A scorer with the parts of the layer that beat `model` on validation sessions.

    For the layer without states, give it a model with one state.
    """
    sessions = sample_of_symbols(training, MAX_SYMBOLS)
    own, labels = Scorer(model).score(sessions), sessions.exit_labels()
    bought = purchase_labels(sessions)
    outcomes = {
        name: _Target(usable & (chance > 0) & (chance < 1), happened, chance)
        for name, usable, happened, chance in (
            ("exit", labels >= 0, labels == 1, own.model_risk),
            ("purchase", (labels == 0) & (bought >= 0), bought == 1, own.purchase_if_stays),
        )
    }
    signals, rows = _learn_signals(model, sessions, own.states, *outcomes.values())
    (exits, by_exit), (orders, by_purchase) = on_all_cores(
        lambda name: _learn_part(name, outcomes[name], rows, sessions, seed), outcomes
    )
    report = LayerReport(
        exit=by_exit, purchase=by_purchase, addresses=len(signals.addresses), events=signals.events
    )
    return Scorer(model, Layer(signals, exits, orders) if report.used else None), report
