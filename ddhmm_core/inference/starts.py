"""Where climbs begin. Every start builds on simpler models, which are quick and have few peaks."""

import numpy as np

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.optimizer import Climber
from ddhmm_core.inference.priors import Prior
from ddhmm_core.inference.training import sample_of_symbols
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.util.parallel import on_all_cores

_SAME_HEIGHT = 0.5


class Starts:
    """Starting vectors around the fit of a single state, which settles what all states share."""

    def __init__(self, prior: Prior, sessions: Sessions) -> None:
        self.prior, self.layout, self.sessions = prior, prior.layout, sessions
        single = self._simpler(states=1)
        climber = Climber(single, sample_of_symbols(sessions, 80_000))
        self.pooled = single.layout.unpack(climber(np.zeros(single.layout.size), (15, 40)).vector)

    def _simpler(self, **changes: object) -> Prior:
        return Prior(Layout(self.layout.spec.model_copy(update=changes)), self.prior.priors)

    def _alike(self, rng: np.random.Generator) -> Parameters:
        values = self.layout.unpack(np.zeros(self.layout.size))
        values.state_effects[:] = self.pooled.state_effects
        values.shared_effects[:] = self.pooled.shared_effects
        values.exit_effects[:] = self.pooled.exit_effects
        values.spread[:] = rng.normal(0, 0.5, values.spread.shape)
        return values

    def scattered(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """States with random tastes and stays."""
        starts = []
        for _ in range(count):
            values = self._alike(rng)
            tastes = values.state_effects[:, :, 0]
            tastes += rng.normal(0, rng.uniform(0.5, 1.5), tastes.shape)
            values.theta[:] = rng.uniform(0.05, 0.5, len(tastes))
            starts.append(self.layout.pack(values))
        return starts

    def staged(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """States from the distinct peaks, best first, of `count` fits of a bare HMM."""
        spec = self.layout.spec
        design = spec.design.with_terms([], list(spec.design.columns[:1]))
        bare = self._simpler(design=design, variant="static_hmm" if spec.static else "mlsl")
        sessions = sample_of_symbols(self.sessions, 20_000)
        climber, plain = Climber(bare, sessions), Starts(bare, sessions)
        peaks = on_all_cores(
            lambda start: climber(start, (20, 150), 0.01), plain.scattered(count, rng)
        )
        peaks.sort(key=lambda peak: -peak.height)
        starts = []
        for i, peak in enumerate(peaks):
            if i and peaks[i - 1].height - peak.height < _SAME_HEIGHT:
                continue
            found, values = bare.layout.unpack(peak.vector), self._alike(rng)
            # Toned down, since the shared effects already explain part of these tastes.
            tastes = np.log(found.emissions() + 0.3 * plain.pooled.emissions())
            values.state_effects[:, :, 0] += tastes - tastes.mean(axis=0)
            values.start[:], values.theta[:], values.mu[:] = found.start, found.theta, found.mu
            starts.append(self.layout.pack(values))
        return starts
