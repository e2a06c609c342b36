"""The four scores of a view, from the DD-HMM and any risk layer. Every output comes from here."""

from dataclasses import dataclass, field

import numpy as np

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.features.registry import CALENDAR
from ddhmm_core.model.fast.packing import select
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.model.online.cursor import new_cursor
from ddhmm_core.model.online.filtering import Filtered, blank_rows
from ddhmm_core.model.online.step import tabulate
from ddhmm_core.risk.layer import Layer
from ddhmm_core.risk.purchase import PURCHASE, RISK, STATES, purchase_table, see_visits
from ddhmm_core.risk.trees import corrected
from ddhmm_core.util.parallel import on_all_cores

SCORES = ("exit_risk", "model_risk", "purchase_chance", "value_at_risk")
_BLOCK_VIEWS = 25_000
_KEPT_TABLES = 512


@dataclass(frozen=True, eq=False)
class Scored(Filtered):
    """A value a view, as known on its arrival. All but `states` are NaN from the purchase on.

    `exit_risk` is the final one, after any layer.
    """

    model_risk: np.ndarray
    """The DD-HMM's own exit risk."""
    purchase_if_stays: np.ndarray
    """P(a purchase later in the visit | views so far, the visitor does not leave now)."""

    @property
    def purchase_chance(self) -> np.ndarray:
        """P(a purchase later in the visit | views so far)."""
        return (1 - self.exit_risk) * self.purchase_if_stays

    @property
    def value_at_risk(self) -> np.ndarray:
        """The orders that this moment is expected to lose."""
        return self.exit_risk * self.purchase_if_stays


@dataclass(frozen=True, eq=False)
class Scorer:
    """Without a layer, the DD-HMM's own figures stand."""

    model: FittedModel
    layer: Layer | None = None
    _tables: dict[bytes, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    def purchase_table(self, context: np.ndarray) -> np.ndarray:
        """The `purchase_table` at the point estimate, for a visitor with this context."""
        traits, spec = context[len(CALENDAR) :], self.model.spec
        table = self._tables.get(traits.tobytes())
        if table is None:
            if len(self._tables) >= _KEPT_TABLES:
                self._tables.clear()
            table = purchase_table(tabulate(spec, self.model.point), spec.design.plan, traits)
            self._tables[traits.tobytes()] = table
        return table

    def of_sums(self, sums: np.ndarray, rows: np.ndarray | None = None) -> Scored:
        """Scores from the means over draws of `see_views`, and from the layer's `rows` if given."""
        risk = own = sums[:, RISK].copy()
        if_stays = np.minimum(sums[:, PURCHASE] / np.maximum(1 - own, 1e-12), 1.0)
        if self.layer and rows is not None:
            risk = corrected(self.layer.exit, rows, own)
            if_stays = corrected(self.layer.purchase, rows, if_stays)
        return Scored(risk, sums[:, STATES:], own, if_stays)

    def _score_block(self, sessions: Sessions) -> Scored:
        model, design = self.model, self.model.spec.design
        visits = design.encode(sessions)
        sums = blank_rows(visits, STATES + model.spec.states)
        traits = np.nan_to_num(visits.context[:, len(CALENDAR) :], nan=2)
        kinds = traits @ 3.0 ** np.arange(traits.shape[1])
        for kind in np.unique(kinds):
            alike = select(visits, kinds == kind)
            table = self.purchase_table(alike.context[0])
            for tables in model.tables:
                see_visits(tables, design.plan, new_cursor(tables, design.plan), table, alike, sums)
        sums /= len(model.tables)
        sums[(visits.starts + sessions.order_step - 1)[sessions.purchased], :STATES] = np.nan
        rows = self.layer.signals.rows(sessions, sums[:, STATES:]) if self.layer else None
        return self.of_sums(sums, rows)

    def score(self, sessions: Sessions) -> Scored:
        """Score every view, from the views up to it."""
        cuts = np.searchsorted(sessions.offsets, range(0, sessions.n_views, _BLOCK_VIEWS))
        cuts = np.union1d(cuts, len(sessions))
        if len(cuts) <= 2:
            return self._score_block(sessions)
        blocks = on_all_cores(
            lambda i: self._score_block(sessions.take(slice(*cuts[i : i + 2]))),
            range(len(cuts) - 1),
        )
        parts = zip(*(vars(block).values() for block in blocks), strict=True)
        return Scored(*map(np.concatenate, parts))

    filter = score
    """So that a scorer can stand wherever a model's filter does."""
