"""The log-likelihood and its gradient, summed over shards that stay on their workers."""

from typing import Any

import numpy as np

from ddhmm_core.cluster.connection import Cluster, Remote
from ddhmm_core.cluster.shards import Shard
from ddhmm_core.data.selection import Role
from ddhmm_core.model.fast.likelihood import KEPT_BYTES, Likelihood
from ddhmm_core.model.fast.packing import bytes_per_symbol
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.spec import Spec

_MEMORY_SHARE = 0.3
"""Of the workers' memory. Design rows beyond this are built again for every evaluation."""


def _row_bytes(shard: Shard, spec: Spec) -> int:
    """About what `Likelihood` keeps of a shard's training sessions."""
    symbols = (shard.sessions.lengths[shard.marks == Role.TRAIN] + 1).sum()
    return int(symbols * (bytes_per_symbol(spec) + 40))


class _Term:
    """One shard's likelihood. Its design rows never travel: another worker builds them again."""

    def __init__(self, shard: Shard, keep: bool, spec: Spec) -> None:
        self._shard, self._keep, self._spec = shard.only(Role.TRAIN), keep, spec
        self._kept: Likelihood | None = None

    def evaluate(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        likelihood = self._kept or Likelihood(Layout(self._spec), self._shard.sessions, False)
        if self._keep:
            self._kept = likelihood
        return likelihood(vector)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_kept": None}

    def __sizeof__(self) -> int:
        return self._shard.__sizeof__() + self._keep * _row_bytes(self._shard, self._spec)


class ClusterLikelihood:
    """Of the training sessions of `shards`, each of which must have some.

    Terms are summed in the shards' order, so the result does not depend on who computed them.
    """

    def __init__(self, cluster: Cluster, shards: list[Remote], layout: Layout) -> None:
        needed = np.cumsum(cluster.each(_row_bytes, shards, spec=layout.spec))
        keep = needed <= (_MEMORY_SHARE * cluster.memory or KEPT_BYTES)
        self._cluster = cluster
        self._terms = cluster.spread(_Term, shards, keep.tolist(), spec=layout.spec)

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        terms = self._cluster.each(_Term.evaluate, self._terms, vector=vector)
        values, gradients = zip(*terms, strict=True)
        return sum(values), np.sum(gradients, axis=0)
