"""Scoring shards where they lie. Only finished lines of CSV pass through this process."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from ddhmm_core.cluster.connection import Cluster, Remote
from ddhmm_core.cluster.shards import Shard
from ddhmm_core.model.fitted import FittedModel
from ddhmm_core.scoring.scores import score_views
from ddhmm_core.util.csv_text import csv_blocks
from ddhmm_core.util.progress import Progress
from ddhmm_core.util.storage import atomic

if TYPE_CHECKING:
    from ddhmm_core.workspace.run import Run


def _lines(shard: Shard, model: FittedModel, state_names: list[str], header: bool) -> bytes:
    first, *rows = csv_blocks(score_views(model, state_names, shard.sessions), chances=True)
    return b"".join([first, *rows] if header else rows)


def _scored(cluster: Cluster, shards: list[Remote], run: "Run") -> Iterator[bytes]:
    """In order. Workers stay only a little ahead, or all the text would pile up on them."""
    model, names, ahead = cluster.share(run.model), run.state_names, 2 * cluster.threads
    started: deque[Remote] = deque()
    for at, shard in enumerate(shards):
        started.append(cluster.submit(_lines, shard, model, state_names=names, header=at == 0))
        if len(started) > ahead:
            yield from cluster.gather([started.popleft()])
    while started:
        yield from cluster.gather([started.popleft()])


def write_scores(
    cluster: Cluster, shards: list[Remote], run: "Run", out: Path, progress: Progress
) -> None:
    """Write the file that one process would."""
    out.parent.mkdir(parents=True, exist_ok=True)
    with atomic(out) as scratch, scratch.open("wb") as file:
        for done, lines in enumerate(_scored(cluster, shards, run), 1):
            file.write(lines)
            progress("Scoring", done / len(shards))
