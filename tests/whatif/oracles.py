"""Small shops, and what campaigns do in them, worked out without simulating."""

from itertools import product

import numpy as np
from scipy.special import expit, logit

from ddhmm_core.features.covariates import learn_design
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.spec import Spec
from ddhmm_core.whatif.engine.proposal import fit_sampler
from ddhmm_core.whatif.engine.simulator import Simulator
from tests.support.sessions import make_sessions

PAGES = ("Home", "Product")
CATEGORIES = (*PAGES, "Order")
ORDER, EXIT = 2, 3
AGES = 30
"""No stay in these shops lasts longer, to within rounding."""


def small_shop(variant="ddhmm", covariates="none", states=3, min_pages=1, method="quick", sd=0.1):
    """Random parameters in which the last state buys most, and sessions that scale the design."""
    rng = np.random.default_rng(4)
    visits = [list(rng.choice(PAGES, rng.integers(1, 8))) for _ in range(60)]
    visits[0].append("Order")
    devices = {"device": ["phone"] * 15 + ["desk"] * 45} if covariates == "none" else None
    sessions = make_sessions(visits, CATEGORIES, traits=devices, timed=False)
    design = learn_design(sessions, covariates)
    spec = Spec(design=design, states=states, variant=variant, min_pages=min_pages)
    layout = Layout(spec)
    point = layout.unpack(rng.normal(0, 0.4, layout.size))
    point.state_effects[:, ORDER, 0] += np.linspace(-3.5, -0.5, states)
    point.state_effects[:, EXIT, 0] += np.linspace(0, -1.5, states)
    centre = layout.pack(point)
    draws = layout.unpack(centre + rng.normal(0, sd, (120, layout.size)))
    return FittedModel(spec, method, layout.unpack(centre), draws), sessions


def simulator_of(model, sessions, max_pages, nodes=60_000, seed=0):
    return Simulator(model, fit_sampler(model, sessions, max_pages, seed), nodes, seed)


def _moves(values, row=None):
    """The transition matrix over (state, age)."""
    k, ages = len(values.start), np.arange(1, AGES + 1)
    stay, jumps = values.renewal(ages), values.jumps(ages, row)
    moves = np.zeros((k, AGES, k, AGES))
    moves[..., 0] = ((1 - stay)[:, None] * jumps).transpose(0, 2, 1)
    for state in range(k):
        moves[state, ages - 1, state, np.minimum(ages, AGES - 1)] = stay[state]
    return moves.reshape(k * AGES, -1)


def absorbed(values, effectiveness=0.0, target=0):
    """Without covariates, the chance of ending in Order, with a contact after the first view."""
    chances, moves = np.repeat(values.emissions(), AGES, axis=0), _moves(values)
    goes_on = chances[:, :ORDER].sum(axis=1)
    buys = np.linalg.solve(np.eye(len(moves)) - goes_on[:, None] * moves, chances[:, ORDER])
    after_view = (1 - effectiveness) * (moves @ buys)[::AGES]
    after_view += effectiveness * buys[target * AGES]
    first = values.emissions(exit_possible=False)
    return values.start @ (first[:, ORDER] + first[:, :ORDER].sum(axis=1) * after_view)


def _seen(model, max_pages):
    """For every history: the risk, the likeliest state and the design row."""
    paths = [path for n in range(1, max_pages) for path in product((0, 1), repeat=n)]
    sessions = make_sessions([[PAGES[p] for p in path] for path in paths], CATEGORIES, timed=False)
    known, last = model.filter(sessions), sessions.offsets[1:] - 1
    design = model.spec.design
    rows = design.view_rows(sessions)[last]
    seen = zip(known.exit_risk[last], known.states[last].argmax(axis=1), rows, strict=True)
    landing = design.rows(design.encode(sessions.take(slice(1))), np.ones(1, int))[0]
    return {(): (None, None, landing), **dict(zip(paths, seen, strict=True))}


def enumerated(model, campaign, max_pages):
    """Orders, orders after a contact, sessions contacted and contacts, over every history."""
    spec, seen, sums = model.spec, _seen(model, max_pages), np.zeros(4)

    def fires(path, contacts):
        risk, state, _ = seen[path]
        recent = [seen[path[: len(path) - n]][1] for n in range(len(path))]
        return (
            risk >= campaign.threshold
            and contacts < campaign.cap
            and len(path) >= campaign.from_page
            and state in (campaign.states or [state])
            and PAGES[path[-1]] in (campaign.categories or PAGES)
            and recent[: campaign.pages_in_state] == [state] * campaign.pages_in_state
        )

    def follow(values, path, mass, contacts):
        """`mass[state, age]` is about to give the symbol after `path`."""
        chances = values.emissions(seen[path][2], len(path) >= spec.min_pages)
        chances = chances if spec.exit_step else values.pages()
        sums[:2] += mass.sum(axis=1) @ chances[:, ORDER] * np.array([1, contacts > 0])
        for page in (0, 1) if len(path) + 1 < max_pages else ():
            longer, there = (*path, page), mass * chances[:, [page]]
            contact, moved = fires(longer, contacts), 0.0
            if contact:
                sums[2:] += there.sum() * np.array([contacts == 0, 1])
                rates = np.array(campaign.by_state or [campaign.effectiveness] * spec.states)
                if campaign.scenario == 2:
                    rates[np.arange(spec.states) != seen[longer][1]] /= 2
                there = there * (1 - campaign.put_off)
                moved, there = there.sum(axis=1) @ rates, there * (1 - rates[:, None])
            if not spec.exit_step:
                leaving = values.emissions(seen[longer][2], len(longer) >= spec.min_pages)[:, EXIT]
                there, moved = (
                    there * (1 - leaving[:, None]),
                    moved * (1 - leaving[campaign.target]),
                )
            there = (there.ravel() @ _moves(values, seen[longer][2])).reshape(there.shape)
            there[campaign.target, 0] += moved
            follow(values, longer, there, contacts + contact)

    for node, weight in zip(*spec.nodes, strict=True):
        values = model.point.map(np.copy)
        values.stays["theta"][:] = expit(
            logit(values.stays["theta"]) + node * np.diag(values.spread)
        )
        values.mu[:] += node * values.spread
        follow(values, (), np.pad(weight * values.start[:, None], ((0, 0), (0, AGES - 1))), 0)
    return sums
