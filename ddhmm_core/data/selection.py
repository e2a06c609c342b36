"""Which sessions train a model, which test it, and which are left out."""

from enum import IntEnum

import numpy as np
import pandas as pd

from ddhmm_core.data.sessions import MAX_CATEGORIES, Sessions
from ddhmm_core.util.errors import InputError

MIN_TRAINING_SESSIONS = 30
VALIDATION_SHARE = 0.2


class Role(IntEnum):
    TRAIN = 0
    TEST = 1
    TOO_SHORT = 2
    TOO_LONG = 3
    NOT_SAMPLED = 4


def session_hash(ids: pd.Index) -> np.ndarray:
    """A uint64 hash of each id. Ordering by it gives a reproducible random sample."""
    return pd.util.hash_array(ids.to_numpy(object), categorize=False)


def sample_of(sessions: Sessions, count: int) -> Sessions:
    """At most `count` sessions, in their order: those with the lowest `session_hash`.

    A smaller sample lies within a larger one, however the sessions are partitioned.
    """
    if len(sessions) <= count:
        return sessions
    return sessions.take(np.sort(np.argpartition(session_hash(sessions.ids), count)[:count]))


def roles_by_length(lengths: np.ndarray, min_pages: int, max_pages: int) -> np.ndarray:
    outside = [lengths > max_pages, lengths < min_pages]
    return np.select(outside, [Role.TOO_LONG, Role.TOO_SHORT], Role.TRAIN).astype(np.int8)


def assign_roles(
    ids: pd.Index,
    lengths: np.ndarray,
    min_pages: int,
    max_pages: int,
    test_share: float,
    max_sessions: int | None = None,
) -> np.ndarray:
    """A `Role` for each session. They come in order of start time, and the latest are the test."""
    roles = roles_by_length(lengths, min_pages, max_pages)
    kept = np.flatnonzero(roles == Role.TRAIN)
    if max_sessions is not None and len(kept) > max_sessions:
        roles[kept[np.argsort(session_hash(ids[kept]))[max_sessions:]]] = Role.NOT_SAMPLED
        kept = np.flatnonzero(roles == Role.TRAIN)
    training = int(len(kept) * (1 - test_share) + 1e-9)
    roles[kept[training:]] = Role.TEST
    if training < MIN_TRAINING_SESSIONS:
        raise InputError(
            f"Too few sessions to fit: of {len(lengths):,}, {len(kept):,} have {min_pages} to "
            f"{max_pages} page views, which leaves {training:,} for training. A fit needs at least "
            f"{MIN_TRAINING_SESSIONS}, and several hundred to be useful. Export a longer period, "
            "or widen the page limits."
        )
    return roles


def hold_out(training: Sessions) -> tuple[Sessions, Sessions]:
    """Training sessions split by time, into those to learn from and those to validate on."""
    cut = int(len(training) * (1 - VALIDATION_SHARE))
    return training.take(slice(cut)), training.take(slice(cut, None))


def used_categories(sessions: Sessions) -> tuple[str, ...]:
    """The categories with a view up to a first purchase, which is all that a model sees."""
    seen = sessions.steps <= np.repeat(sessions.modelled_lengths, sessions.lengths)
    counts = np.bincount(sessions.pages[seen], minlength=len(sessions.categories))
    return tuple(name for name, count in zip(sessions.categories, counts, strict=True) if count)


def check_categories(categories: tuple[str, ...]) -> None:
    if len(categories) < 2:
        raise InputError(
            f"Every page falls in one category ({', '.join(categories)}), and a fit needs at least "
            "2. Add category rules on the Data page or with --rules, or check the page column."
        )
    if len(categories) > MAX_CATEGORIES:
        raise InputError(
            f"There are {len(categories):,} page categories, and a fit takes up to "
            f"{MAX_CATEGORIES}. Group pages with category rules on the Data page or with --rules."
        )
