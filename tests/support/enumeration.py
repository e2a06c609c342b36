"""The model by brute force: every state path, scored stay by stay from the Weibull."""

from itertools import groupby, product

import numpy as np

from ddhmm_core.features.covariates import learn_design
from ddhmm_core.features.design import TIERS
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.spec import Spec
from tests.support.sessions import make_sessions


def random_sessions(seed, count=24, longest=5):
    """Sessions that exit, buy, browse after buying, or are cut off by the data's end."""
    rng = np.random.default_rng(seed)
    pages = ["Home", "Product", "Cart", "Order"]
    visits = [
        list(rng.choice(pages, rng.integers(1, longest + 1), p=[0.35, 0.35, 0.2, 0.1]))
        for _ in range(count)
    ]
    return make_sessions(
        visits,
        pages,
        unfinished=list(rng.random(count) < 0.2),
        traits={"device": ["phone", "desk"] * (count // 2)},
        seed=seed,
    )


def any_design(sessions, covariates):
    """Besides the named sets, "tiered": an exit step and columns of every tier, as in format 1."""
    if covariates != "tiered":
        return learn_design(sessions, covariates, categories=sessions.categories)
    design = any_design(sessions, "default").model_copy(update={"exit_step": True})
    columns = [
        column.model_copy(update={"tier": TIERS[3 * i // len(design.columns)], "prior": "pooled"})
        for i, column in enumerate(design.columns)
    ]
    return design.with_terms(list(design.features), columns)


def random_model(sessions, seed, states=3, variant="ddhmm", covariates="default", min_pages=1):
    """A model with random parameters, its layout and its free vector."""
    design = any_design(sessions, covariates)
    layout = Layout(Spec(design=design, states=states, variant=variant, min_pages=min_pages))
    vector = np.random.default_rng(seed).normal(0, 0.4, layout.size)
    values = layout.unpack(vector)
    return FittedModel(layout.spec, "quick", values, values[None]), layout, vector


def symbols_and_rows(model, sessions, i):
    """Session i's symbols, and one more design row than it has modelled views."""
    visits = model.spec.design.encode(sessions.take([i]))
    symbols = list(visits.pages[: visits.lengths[0]])
    symbols += [len(model.spec.symbols) - 1] * int(visits.exited[0])
    return symbols, model.spec.design.rows(visits, visits.lengths + 1).astype(float)


def _emission(model, state, symbol, row, views):
    values, shape = model.point, model.spec.shape
    a, b = shape.state_columns, shape.state_columns + shape.shared_columns
    weights = np.exp(values.state_effects[state] @ row[:a] + values.shared_effects @ row[a:b])
    weights[-1] *= np.exp(values.exit_effects @ row[b : b + shape.exit_columns])
    weights[-1] *= views >= model.spec.min_pages
    if not model.spec.exit_step:
        return weights[symbol] / weights[:-1].sum()
    return weights[symbol] / weights.sum()


def _leaving(model, state, row, views):
    """The chance of leaving after a view, where Exit is no step."""
    effects = model.point.exit_effects
    odds = np.exp(model.point.state_effects[state, -1, 0] + effects @ row[1 : 1 + len(effects)])
    return odds / (1 + odds) * (views >= model.spec.min_pages)


def _path_chance(model, path, rows, effect):
    values = model.point
    stays = [(state, len(list(run))) for state, run in groupby(path)]
    if model.spec.static:
        return values.start[path[0]] * (len(stays) == 1)
    chance, t = values.start[path[0]], 0
    for n, (state, length) in enumerate(stays):
        theta = values.stays["theta"][state]
        odds = theta / (1 - theta) * np.exp(effect * values.spread[state, state])
        at_least, longer = (1 / (1 + odds)) ** (
            np.array([length - 1, length]) ** values.stays["c"][state]
        )
        t += length
        if n == len(stays) - 1:
            break
        logits = values.mu[state] + values.delta[state] * length + effect * values.spread[state]
        logits += values.jump_effects[state] @ rows[t][: values.jump_effects.shape[-1]]
        weights = np.exp(logits) * (np.arange(len(logits)) != state)
        chance *= (at_least - longer) * weights[stays[n + 1][0]] / weights.sum()
    return chance * at_least


def enumerate_paths(model, symbols, rows):
    """All paths [path, step], and the joint chance of each with the symbols, [node, path]."""
    k, spec = model.spec.states, model.spec
    left = not spec.exit_step and symbols[-1] == len(spec.symbols) - 1
    symbols = symbols[:-1] if left else symbols
    paths = np.array(list(product(range(k), repeat=len(symbols))))
    emitted = np.array(
        [[_emission(model, s, o, rows[t], t) for s in range(k)] for t, o in enumerate(symbols)]
    )
    for t in range(0 if spec.exit_step else len(symbols) - (not left)):
        leaving = np.array([_leaving(model, s, rows[t + 1], t + 1) for s in range(k)])
        emitted[t] *= leaving if t == len(symbols) - 1 else 1 - leaving
    seen = emitted[np.arange(len(symbols)), paths].prod(axis=1)
    joint = [
        [weight * _path_chance(model, path, rows, node) for path in paths]
        for node, weight in zip(*model.spec.nodes, strict=True)
    ]
    return paths, np.array(joint) * seen


def state_chances(paths, joint, step, k):
    return np.bincount(paths[:, step], joint.sum(axis=0), k) / joint.sum()
