"""The boosted trees that a practitioner would build, with features written apart from ddhmm's."""

import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import GroupKFold
from threadpoolctl import threadpool_limits

from ddhmm_core.data.selection import VALIDATION_SHARE
from ddhmm_core.data.sessions import Sessions

LEAVES = (4, 10, 31)
_LAGS, _COMMON_ADDRESSES, _PRIOR_VIEWS = 4, 200, 50


def _owners(sessions: Sessions) -> np.ndarray:
    return np.repeat(np.arange(len(sessions)), sessions.lengths)


def history_features(sessions: Sessions) -> pd.DataFrame:
    """A row a view: the latest categories and times, counts so far, the traits and the calendar."""
    owners, steps = _owners(sessions), sessions.steps
    page = pd.Series(sessions.pages)
    by_session = page.groupby(owners)
    table = {"depth": steps, "entry": by_session.transform("first").astype("category")}
    table |= {f"page_{lag}": by_session.shift(lag).astype("category") for lag in range(_LAGS)}
    seen = pd.get_dummies(page, prefix="seen", dtype=int).groupby(owners).cumsum()
    table["variety"] = (seen > 0).sum(axis=1)
    table["visits"] = page.groupby([owners, page]).cumcount()
    table["streak"] = page.groupby((page != by_session.shift()).cumsum()).cumcount()
    table |= {name: trait.array[owners] for name, trait in sessions.traits.items()}
    if sessions.times is not None:
        seconds = (pd.Series(sessions.times).groupby(owners).diff() / 1e6).groupby(owners)
        table |= {f"seconds_{lag}": seconds.shift(lag) for lag in range(_LAGS)}
        table |= {name: getattr(seconds, name)() for name in ("cumsum", "cummax", "cummin")}
        table["mean_seconds"] = table["cumsum"] / np.maximum(steps - 1, 1)
        clock = pd.DatetimeIndex(sessions.times.view("M8[us]"), tz="UTC")
        clock = clock.tz_convert(sessions.timezone)
        table |= {"hour": clock.hour, "weekend": clock.weekday >= 5}
    return pd.concat([pd.DataFrame(table), seen], axis=1)


def _encoded(sessions: Sessions, labels: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Each address's mean excess of the label over its category and depth, out of fold."""
    views = pd.DataFrame({"address": sessions.addresses.codes, "label": labels})
    cells = [sessions.pages, np.minimum(sessions.steps, 4)]
    views["excess"] = labels - views["label"].where(known).groupby(cells).transform("mean")
    rows, encoded = np.flatnonzero(known), np.zeros(len(views))
    folds = GroupKFold(10).split(rows, groups=_owners(sessions)[rows])
    for given, rest in [*((rows[a], rows[b]) for a, b in folds), (rows, np.flatnonzero(~known))]:
        found = views.iloc[given].groupby("address")["excess"].agg(["sum", "count"])
        effects = found["sum"] / (found["count"] + _PRIOR_VIEWS)
        encoded[rest] = views["address"].iloc[rest].map(effects).fillna(0)
    return encoded


def signal_features(sessions: Sessions, labels: np.ndarray, known: np.ndarray) -> pd.DataFrame:
    """A row a view: the address, returns to it, and events. Only `known` labels are used."""
    owners, events = _owners(sessions), sessions.events.astype(int)
    table = pd.concat([events, events.groupby(owners).cumsum().add_suffix(" so far")], axis=1)
    if sessions.addresses is None:
        return table
    address = pd.Series(sessions.addresses.codes)
    counts, seen = address[known].value_counts(), address.groupby([owners, address]).cumcount()
    reload = address == address.groupby(owners).shift()
    encoded = pd.Series(_encoded(sessions, labels, known))
    return table.assign(
        address=address.where(address.isin(counts.index[:_COMMON_ADDRESSES])).astype("category"),
        address_effect=encoded,
        previous_effect=encoded.groupby(owners).shift(),
        popularity=address.map(counts).fillna(0),
        seen=seen,
        reload=reload,
        reloads=reload.groupby(owners).cumsum(),
        back=address == address.groupby(owners).shift(2),
        distinct=(seen == 0).groupby(owners).cumsum(),
    )


def tuned_trees(sessions: Sessions, labels: np.ndarray, training: int, signals: bool) -> np.ndarray:
    """The chance of the label at each view after the first `training` sessions.

    The trees' size and number are chosen on the latest of those sessions, then fitted on them all.
    """
    owners, history = _owners(sessions), history_features(sessions)

    def features(known: np.ndarray) -> pd.DataFrame:
        more = [signal_features(sessions, labels, known)] if signals else []
        return pd.concat([history, *more], axis=1)

    def trees(leaves: int, count: int, stopping: bool) -> HistGradientBoostingClassifier:
        return HistGradientBoostingClassifier(
            learning_rate=0.05,
            max_iter=count,
            max_leaf_nodes=leaves,
            min_samples_leaf=40,
            l2_regularization=5.0,
            max_features=0.4,
            early_stopping=stopping,
            n_iter_no_change=25,
            random_state=0,
        )

    known = (labels >= 0) & (owners < training)
    early = known & (owners < training * (1 - VALIDATION_SHARE))
    rows, late, tried = features(early), known & ~early, []
    with threadpool_limits(1):
        for leaves in LEAVES:
            model = trees(leaves, 1000, stopping=True)
            model.fit(rows[early], labels[early], X_val=rows[late], y_val=labels[late])
            scores = model.validation_score_
            tried.append((scores.max(), leaves, max(int(scores.argmax()), 1)))
        rows, model = features(known), trees(*max(tried)[1:], stopping=False)
        return model.fit(rows[known], labels[known]).predict_proba(rows[owners >= training])[:, 1]
