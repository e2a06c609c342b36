"""The training data as estimation sees it, whether in this process or spread over a cluster."""

from collections.abc import Callable
from dataclasses import dataclass

from ddhmm_core.data.selection import sample_of, used_categories
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.posterior import Density
from ddhmm_core.model.fast.likelihood import Likelihood
from ddhmm_core.model.layout import Layout

SAMPLE_SESSIONS = 40_000
SAMPLE_SYMBOLS = 250_000


def sample_of_symbols(sessions: Sessions, symbols: float) -> Sessions:
    """A sample of sessions with about this many symbols."""
    count = min(symbols / (sessions.modelled_lengths.mean() + 1), len(sessions))
    return sample_of(sessions, max(int(count), 1))


@dataclass(frozen=True, eq=False)
class Training:
    """Scaling and starts come from a sample; the mode and its curvature, from all sessions."""

    sample: Sessions
    sessions: int
    categories: tuple[str, ...]
    likelihood: Callable[[Layout], Density]
    """Makes the log-likelihood of all training sessions."""

    @staticmethod
    def trimmed(candidates: Sessions) -> Sessions:
        """The sample, from sessions that include the `SAMPLE_SESSIONS` lowest session hashes."""
        return sample_of_symbols(sample_of(candidates, SAMPLE_SESSIONS), SAMPLE_SYMBOLS)

    @classmethod
    def of(cls, sessions: Sessions) -> "Training":
        return cls(
            sample=cls.trimmed(sessions),
            sessions=len(sessions),
            categories=used_categories(sessions),
            likelihood=lambda layout: Likelihood(layout, sessions),
        )
