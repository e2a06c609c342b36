"""A weighted tree of simulated histories, on which any campaign can be replayed.

A node is a page view, and the path to it is all that a shop could observe. Hidden states are never
drawn, and nor are Exit and Order: `replay` sums over them. Pages are drawn more often where they
promise a purchase, or where a visitor moved into another state would go, and each node records by
how much, so that weighted sums are unbiased.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ddhmm_core.features.history import Plan
from ddhmm_core.model.online.cursor import Cursor, new_cursor, open_visit, see_view
from ddhmm_core.model.online.step import Tables, advance, marginal, mixed, observe, reset
from ddhmm_core.model.population import Population
from ddhmm_core.util.compiled import routine

_GOLDEN = (5**0.5 - 1) / 2
_WINDOW = 2.5
"""A history splits, or risks being dropped, once the effort it deserves is off by this factor."""


class Guide(NamedTuple):
    """A rough chance of an eventual purchase, after a page that has yet to be drawn.

    Its odds are `odds[state, page] * exp(slopes[page] @ row)`. A poor guide makes results
    noisier, but never biased.
    """

    odds: np.ndarray
    slopes: np.ndarray
    floor: float
    """Added to the chance where it directs the effort, so that no page is neglected."""
    moved: float
    """Effort also follows this share of visitors, added to each state after the first view, and
    fewer after later views: so the tree covers wherever a campaign may send them."""

    def chances(self, rows: np.ndarray) -> np.ndarray:
        """[state, category, node]."""
        slopes = self.slopes.astype(np.float32) @ rows[:, : self.slopes.shape[1]].T
        odds = self.odds.astype(np.float32)[..., None] * np.exp(slopes.clip(-20, 20))
        return odds / (1 + odds)


class Stem(NamedTuple):
    """Views with which every history starts."""

    pages: np.ndarray
    seconds: np.ndarray
    extras: np.ndarray


class Tree(NamedTuple):
    """A row a node, each before its descendants. A root is a visitor before any view."""

    depth: np.ndarray
    """Views so far."""
    page: np.ndarray
    seconds: np.ndarray
    """Since the view before."""
    extra: np.ndarray
    """The row of `Population.extras`."""
    visitor: np.ndarray
    rate: np.ndarray
    """How many nodes like this one its parent was expected to have."""
    weight: np.ndarray
    """The sessions that the node stands for without a campaign. A root's is 1."""
    risk: np.ndarray
    """The filter's chance that the next symbol is Exit."""
    last: np.ndarray
    """Whether the page limit leaves room for a purchase only."""
    states: np.ndarray
    """[node, state]: the filter's chances for this view."""
    held: np.ndarray
    """Views in a row, up to this one, for which the same state was the most likely."""
    rows: np.ndarray
    """[node, column]: the design row that predicts the next symbol."""


class _Stack(NamedTuple):
    """What the nodes on the current path pass to their children, by depth."""

    node: np.ndarray
    history: np.ndarray
    emissions: np.ndarray
    beliefs: np.ndarray
    """[depth, 2, group, state, age]: the filter's, then the guide's."""
    shares: np.ndarray
    """[depth, 2, state]."""
    effort: np.ndarray
    likeliest: np.ndarray
    rates: np.ndarray
    """[depth, category]: children expected."""
    owed: np.ndarray
    """[depth, category]: children still to make."""
    phases: np.ndarray
    """[depth, category]: uniform numbers that step on at each use, to spread draws evenly."""


@routine
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]


@routine
def _copy_belief(source: np.ndarray, target: np.ndarray, live: int) -> None:
    for g in range(source.shape[0]):
        for s in range(source.shape[1]):
            for d in range(live):
                target[g, s, d] = source[g, s, d]


@routine
def _descend(
    tables: Tables, plan: Plan, guide: Guide, cursor: Cursor, stack: _Stack, depth: int, page: int,
    seconds: float, extras: np.ndarray,
) -> tuple[float, float]:  # fmt: skip
    """Follow a page from the node at `depth`. Returns its chance to the filter and the guide."""
    k, m = cursor.emissions.shape
    live = cursor.live[0] = min(depth + 1, cursor.belief.shape[2])
    _copy(stack.history[depth], cursor.history)
    _copy(stack.emissions[depth].reshape(k * m), cursor.emissions.reshape(k * m))
    _copy(stack.shares[depth, 0], cursor.predicted)
    _copy_belief(stack.beliefs[depth, 0], cursor.belief, live)
    belief, shares = stack.beliefs[depth + 1, 1], stack.shares[depth + 1, 1]
    _copy(stack.shares[depth, 1], shares)
    _copy_belief(stack.beliefs[depth, 1], belief, live)

    guided = observe(tables, cursor.emissions, page, belief, live, shares)
    chance = mixed(cursor.emissions, cursor.predicted, page) if page >= 0 else guided
    see_view(tables, plan, cursor, page, seconds, extras)
    live = advance(cursor.moves, belief, live, shares)
    for g in range(belief.shape[0]):
        for s in range(k):
            belief[g, s, 0] += guide.moved / (belief.shape[0] * (depth + 1))
    marginal(belief, live, shares)
    return chance, guided


@routine
def _note(
    cursor: Cursor, stack: _Stack, depth: int, tree: Tree, node: int
) -> None:  # fmt: skip
    """Keep what the cursor knows, for the node's children and in the tree."""
    k, m = cursor.emissions.shape
    _copy(cursor.history, stack.history[depth])
    _copy(cursor.emissions.reshape(k * m), stack.emissions[depth].reshape(k * m))
    _copy(cursor.predicted, stack.shares[depth, 0])
    _copy_belief(cursor.belief, stack.beliefs[depth, 0], cursor.live[0])
    likeliest = 0
    for s in range(k):
        tree.states[node, s] = cursor.filtered[s] if depth else 0.0
        if cursor.filtered[s] > cursor.filtered[likeliest]:
            likeliest = s
    same = depth > 1 and likeliest == stack.likeliest[depth - 1]
    stack.node[depth], stack.likeliest[depth] = node, likeliest
    tree.depth[node] = depth
    tree.held[node] = tree.held[stack.node[depth - 1]] + 1 if same else 1
    tree.risk[node] = mixed(cursor.emissions, cursor.predicted, m - 1)
    tree.last[node] = depth + 1 == len(stack.node)
    for column in range(len(cursor.row)):
        tree.rows[node, column] = cursor.row[column]


@routine
def _plan_children(
    guide: Guide, cursor: Cursor, stack: _Stack, depth: int, page: int, order: int, width: float
) -> None:
    """Draw the pages that follow a node: one, unless it deserves far more effort or far less.

    A positive `width` is the effort that it deserves.
    """
    rates, total = stack.rates[depth], 0.0
    for child in range(len(rates)):
        slope = rates[child] = 0.0
        if child != order:
            for column in range(guide.slopes.shape[1]):
                slope += guide.slopes[child, column] * cursor.row[column]
            factor = np.exp(min(slope, 50.0))
            for s in range(len(guide.odds)):
                odds = guide.odds[s, child] * factor
                chance = stack.shares[depth, 1, s] * cursor.emissions[s, child]
                rates[child] += chance * np.sqrt(guide.floor + odds / (1 + odds))
        total += rates[child]
    if width > 0:
        stack.effort[depth] = width / total
    children = stack.effort[depth] * total
    if children > 1 / _WINDOW:
        children = 1.0 if children < _WINDOW else np.rint(children)
    phase = stack.phases[depth, page] = (stack.phases[depth, page] + _GOLDEN) % 1
    for child in range(len(rates)):
        rates[child] *= children / total
        phase += rates[child]
        stack.owed[depth, child] = int(phase)
        phase -= int(phase)


@routine
def _grow(
    tables: Tables, plan: Plan, guide: Guide, cursor: Cursor, stack: _Stack, contexts: np.ndarray,
    stem: Stem, width: float, times: np.ndarray, extras: np.ndarray, uniforms: np.ndarray,
    tree: Tree,
) -> int:  # fmt: skip
    """Fill `tree` depth first. Returns the number of nodes, or -1 if they do not fit."""
    node, given, categories = 0, len(stem.pages), stack.owed.shape[1]
    for visitor in range(len(contexts)):
        depth, page = 0, 0
        while depth >= 0:
            if node == len(uniforms):
                return -1
            if node == 0 or tree.visitor[node - 1] != visitor:
                open_visit(tables, plan, cursor, contexts[visitor])
                reset(tables, stack.beliefs[0, 1])
                _copy(cursor.predicted, stack.shares[0, 1])
                tree.rate[node] = tree.weight[node] = 1.0
            else:
                parent = stack.node[depth]
                if depth < given:
                    page, seconds, own = stem.pages[depth], stem.seconds[depth], stem.extras[depth]
                else:
                    seconds = times[tree.page[parent], int(uniforms[node, 0] * times.shape[1])]
                    tree.extra[node] = int(uniforms[node, 1] * len(extras))
                    own = extras[tree.extra[node]]
                chance, guided = _descend(
                    tables, plan, guide, cursor, stack, depth, page, seconds, own
                )
                rate = chance if depth < given else stack.rates[depth, page]
                stack.effort[depth + 1] = stack.effort[depth] * guided / rate
                tree.page[node], tree.seconds[node], tree.rate[node] = page, seconds, rate
                tree.weight[node] = tree.weight[parent] * chance / rate
                depth += 1
            tree.visitor[node] = visitor
            _note(cursor, stack, depth, tree, node)
            node += 1
            if depth < given:
                continue
            if not tree.last[node - 1]:
                effort = width if depth == given else 0.0
                _plan_children(guide, cursor, stack, depth, page, tables.order, effort)
            while depth >= given:
                page = 0
                while page < categories and stack.owed[depth, page] < 1:
                    page += 1
                if page < categories:
                    stack.owed[depth, page] -= 1
                    break
                depth -= 1
            if depth < given:
                break
    return node


@dataclass(frozen=True, eq=False)
class Grower:
    """Grows trees under one set of parameter values. The data must have had purchases."""

    tables: Tables
    plan: Plan
    population: Population
    guide: Guide
    max_pages: int
    """A simulated purchase comes within this many views of the stem."""

    def grow(
        self, contexts: np.ndarray, seed: int, stem: Stem | None = None, width: float = 1.0
    ) -> Tree:
        """A root for each visitor's context, then the stem, then about `width` histories."""
        extras = self.population.extras
        stem = stem or Stem(np.zeros(0, np.int64), np.zeros(0), np.zeros((0, extras.shape[1])))
        room = int(32 * len(contexts) * width) + len(stem.pages) + 64
        while True:
            rng = np.random.default_rng([seed, 2])
            cursor, tree = new_cursor(self.tables, self.plan), self._blank(room)
            stack = self._stack(cursor, len(stem.pages) + self.max_pages, rng)
            count = _grow(
                self.tables, self.plan, self.guide, cursor, stack, contexts, stem, float(width),
                self.population.seconds, extras, rng.random((room, 2)), tree,
            )  # fmt: skip
            if count >= 0:
                return Tree(*(column[:count].copy() for column in tree))
            room *= 4

    def _blank(self, nodes: int) -> Tree:
        whole = ("depth", "page", "extra", "visitor", "held")
        columns = {
            name: np.zeros(nodes, np.int32 if name in whole else float) for name in Tree._fields
        }
        columns["last"] = np.zeros(nodes, bool)
        columns["states"] = np.zeros((nodes, len(self.guide.odds)), np.float32)
        columns["rows"] = np.empty((nodes, len(self.plan.left)), np.float32)
        return Tree(**columns)

    def _stack(self, cursor: Cursor, depths: int, rng: np.random.Generator) -> _Stack:
        states, categories = self.guide.odds.shape
        return _Stack(
            node=np.zeros(depths, np.int64),
            history=np.empty((depths, self.plan.size)),
            emissions=np.empty((depths, *cursor.emissions.shape)),
            beliefs=np.empty((depths, 2, *cursor.belief.shape)),
            shares=np.empty((depths, 2, states)),
            effort=np.ones(depths),
            likeliest=np.zeros(depths, np.int64),
            rates=np.zeros((depths, categories)),
            owed=np.zeros((depths, categories), np.int64),
            phases=rng.random((depths, categories)),
        )
