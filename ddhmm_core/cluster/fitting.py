"""A fit of sessions that workers hold, which ends as an ordinary run."""

import operator
from functools import partial, reduce
from pathlib import Path

import numpy as np

from ddhmm_core.cluster.connection import Cluster, Remote
from ddhmm_core.cluster.importing import Imported
from ddhmm_core.cluster.likelihood import ClusterLikelihood
from ddhmm_core.cluster.shards import Shard, last_ticket, sample
from ddhmm_core.data.selection import (
    MIN_TRAINING_SESSIONS,
    Role,
    assign_roles,
    lottery,
    used_categories,
)
from ddhmm_core.inference.settings import FitSettings
from ddhmm_core.inference.training import SAMPLE_SESSIONS, Training
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.util.progress import Progress, portion
from ddhmm_core.workspace.dataset import Census, Dataset, HeldOut, held_out
from ddhmm_core.workspace.fitting import fit_run
from ddhmm_core.workspace.run import Run

TEST_SESSIONS = 1_000_000
"""Held-out metrics need their views in one place, so they use a random sample of this many."""


def _by_length(shard: Shard, settings: FitSettings) -> Shard:
    lengths = shard.sessions.lengths
    outside = [lengths < settings.min_pages, lengths > settings.max_pages]
    roles = np.select(outside, [Role.TOO_SHORT, Role.TOO_LONG], Role.TRAIN)
    return Shard(shard.sessions, roles.astype(np.int8))


def _sampled(shard: Shard, last: np.uint64) -> Shard:
    out = (shard.marks == Role.TRAIN) & (lottery(shard.sessions.ids) > last)
    return Shard(shard.sessions, np.where(out, np.int8(Role.NOT_SAMPLED), shard.marks))


def _split(shard: Shard, training: int) -> Shard:
    roles = shard.marks.copy()
    roles[np.flatnonzero(roles == Role.TRAIN)[training:]] = Role.TEST
    return Shard(shard.sessions, roles)


def _census(shard: Shard) -> Census:
    return Census.of(shard.sessions, shard.marks)


def _categories(shard: Shard) -> tuple[str, ...]:
    return used_categories(shard.only(Role.TRAIN).sessions)


def _held_out(test: Shard, model: FittedModel, seed: int) -> HeldOut:
    return held_out(test.sessions, model, seed)


def with_roles(cluster: Cluster, data: Imported, settings: FitSettings) -> list[Remote]:
    """The shards, marked as `assign_roles` would mark all their sessions."""
    shards = cluster.map(_by_length, data.shards, settings=settings)
    if settings.max_sessions:
        last = last_ticket(cluster, shards, settings.max_sessions, Role.TRAIN)
        shards = cluster.map(_sampled, shards, last=last)
    kept = np.array([census.sessions[Role.TRAIN] for census in cluster.each(_census, shards)])
    training = int(kept.sum() * (1 - settings.test_share) + 1e-9)
    if training < MIN_TRAINING_SESSIONS:  # Then the sample has too few too, and this says so.
        some = data.sample.sessions
        limits = settings.min_pages, settings.max_pages, settings.test_share, settings.max_sessions
        assign_roles(some.ids, some.lengths, *limits)
    return cluster.map(_split, shards, np.clip(training - (kept.cumsum() - kept), 0, kept).tolist())


def dataset_of(cluster: Cluster, shards: list[Remote], seed: int) -> Dataset:
    counts = cluster.each(_census, shards)
    census = reduce(operator.add, counts)
    training = [s for s, count in zip(shards, counts, strict=True) if count.sessions[Role.TRAIN]]
    (candidates,) = cluster.gather([sample(cluster, training, SAMPLE_SESSIONS, Role.TRAIN)])
    used = set[str]().union(*cluster.each(_categories, training))

    def test(model: FittedModel) -> HeldOut:
        sessions = sample(cluster, shards, TEST_SESSIONS, Role.TEST)
        return cluster.gather([cluster.submit(_held_out, sessions, model=model, seed=seed)])[0]

    return Dataset(
        Training(
            sample=Training.trimmed(candidates.sessions),
            sessions=int(census.sessions[Role.TRAIN]),
            categories=tuple(name for name in candidates.sessions.categories if name in used),
            likelihood=partial(ClusterLikelihood, cluster, training),
        ),
        census,
        test,
    )


def fit_shards(
    cluster: Cluster,
    data: Imported,
    folder: Path,
    settings: FitSettings,
    name: str,
    progress: Progress,
) -> None:
    """Make a run in `folder` and fit it."""
    progress("Splitting the sessions", 0.0)
    shards = with_roles(cluster, data, settings)
    stored = sample(cluster, shards, len(data.sample.sessions))
    (roles,) = cluster.gather([cluster.submit(operator.attrgetter("marks"), stored)])
    Run.create(folder, data.sample, settings, name, roles=roles)
    fit_run(folder, portion(progress, 0.05, 1.0), dataset_of(cluster, shards, settings.seed))
