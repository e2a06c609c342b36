"""What the Python API takes as data: paths, a DataFrame, or data that has been read."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from ddhmm_core.data.options import ImportOptions
from ddhmm_core.data.prepared import Clickstream

Source: TypeAlias = str | Path | Sequence[str | Path] | pd.DataFrame


def read_source(source: Source | Clickstream, options: ImportOptions) -> Clickstream:
    if isinstance(source, Clickstream):
        return source
    from ddhmm_core.data.importer import read_clickstream

    return read_clickstream([source] if isinstance(source, str | Path) else source, options)
