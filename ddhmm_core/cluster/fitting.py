"""Splitting sessions that workers hold into training and test, as one process would."""

from functools import partial

import numpy as np

from ddhmm_core.cluster.connection import Cluster, Remote
from ddhmm_core.cluster.importing import Imported
from ddhmm_core.cluster.likelihood import ClusterLikelihood
from ddhmm_core.cluster.shards import Shard, hash_cutoff, sample
from ddhmm_core.data import selection
from ddhmm_core.data.selection import Role
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.inference.training import SAMPLE_SESSIONS, Training


def _by_length(shard: Shard, limits: tuple[int, int]) -> Shard:
    return Shard(shard.sessions, selection.roles_by_length(shard.sessions.lengths, *limits))


def _sampled(shard: Shard, cutoff: np.uint64) -> Shard:
    out = (shard.marks == Role.TRAIN) & (selection.session_hash(shard.sessions.ids) > cutoff)
    return Shard(shard.sessions, np.where(out, np.int8(Role.NOT_SAMPLED), shard.marks))


def _split(shard: Shard, training: int) -> Shard:
    roles = shard.marks.copy()
    roles[np.flatnonzero(roles == Role.TRAIN)[training:]] = Role.TEST
    return Shard(shard.sessions, roles)


def _training_count(shard: Shard) -> int:
    return int((shard.marks == Role.TRAIN).sum())


def _categories(shard: Shard) -> tuple[str, ...]:
    return selection.used_categories(shard.only(Role.TRAIN).sessions)


def with_roles(cluster: Cluster, data: Imported, settings: FitSettings) -> list[Remote]:
    """The shards, marked as `assign_roles` would mark all their sessions."""
    limits = settings.min_pages, settings.max_pages
    shards = cluster.map(_by_length, data.shards, limits=limits)
    if settings.max_sessions:
        cutoff = hash_cutoff(cluster, shards, settings.max_sessions, Role.TRAIN)
        shards = cluster.map(_sampled, shards, cutoff=cutoff)
    kept = np.array(cluster.each(_training_count, shards))
    training = int(kept.sum() * (1 - settings.test_share) + 1e-9)
    if training < selection.MIN_TRAINING_SESSIONS:  # The sample has too few too, so this raises.
        some, share = data.sample.sessions, settings.test_share
        selection.assign_roles(some.ids, some.lengths, *limits, share, settings.max_sessions)
    return cluster.map(_split, shards, np.clip(training - (kept.cumsum() - kept), 0, kept).tolist())


def training_of(cluster: Cluster, shards: list[Remote]) -> Training:
    """The training sessions of shards that are marked with roles."""
    counts = cluster.each(_training_count, shards)
    training = [shard for shard, count in zip(shards, counts, strict=True) if count]
    (candidates,) = cluster.gather([sample(cluster, training, SAMPLE_SESSIONS, Role.TRAIN)])
    used = set[str]().union(*cluster.each(_categories, training))
    return Training(
        sample=Training.trimmed(candidates.sessions),
        sessions=sum(counts),
        categories=tuple(name for name in candidates.sessions.categories if name in used),
        likelihood=partial(ClusterLikelihood, cluster, training),
    )
