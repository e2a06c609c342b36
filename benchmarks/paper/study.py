"""Where the study's results go: kept rows, printed tables and plots."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from scipy import stats

from benchmarks.accuracy import print_table
from ddhmm_core.util.interval import Interval
from ddhmm_core.util.storage import write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Row = dict[str, object]


@dataclass(frozen=True)
class Study:
    folder: Path
    plots: Path | None = None

    def rows(self, name: str, measure: Callable[[], Iterable[Row]]) -> pd.DataFrame:
        """The rows kept under this name, which are measured if there are none yet."""
        path = self.folder / f"{name}.csv"
        if not path.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            write_text(path, pd.DataFrame(measure()).to_csv(index=False))
        return pd.read_csv(path, keep_default_na=False, na_values=[""])

    def repeated(
        self, name: str, repeats: int, measure: Callable[[int], Iterable[Row]]
    ) -> pd.DataFrame:
        """The rows of all repeats, each kept as it ends. `measure` gets the repeat's number."""
        return pd.concat(
            self.rows(f"{name}-{i}", lambda i=i: measure(i)).assign(repeat=i)
            for i in range(repeats)
        )

    def plot(self, name: str, draw: Callable[["Figure"], None]) -> None:
        if self.plots:
            from matplotlib.figure import Figure

            figure = Figure(layout="constrained")
            draw(figure)
            for panel in figure.axes:
                panel.spines[["top", "right"]].set_visible(False)
            self.plots.mkdir(parents=True, exist_ok=True)
            figure.savefig(self.plots / f"{name}.png", dpi=110)


def show(table: pd.DataFrame) -> None:
    print_table([*map(str, table.columns)], table.fillna("").astype(str).to_numpy().tolist())


def mean_interval(repeats: pd.Series) -> Interval:
    """The mean over independent repeats, with Student's 95% interval."""
    mean, margin = repeats.mean(), stats.t.ppf(0.975, len(repeats) - 1) * repeats.sem()
    return Interval(estimate=mean, lower=mean - margin, upper=mean + margin)
