"""Starting values. Each builds on a simpler model, which is quick to fit and has few modes."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ddhmm_core.data.sessions import Sessions
from ddhmm_core.inference.optimizer import Optimizer
from ddhmm_core.inference.posterior import Mode
from ddhmm_core.inference.priors import Prior
from ddhmm_core.inference.training import sample_of_symbols
from ddhmm_core.model.layout import Layout
from ddhmm_core.model.parameters import Parameters
from ddhmm_core.util.parallel import on_all_cores

_SAME_DENSITY = 0.5
_BATCH = 4


class Starts:
    """Starting vectors around the fit of a single state, which settles what all states share."""

    def __init__(self, prior: Prior, sessions: Sessions) -> None:
        self.prior, self.layout, self.sessions = prior, prior.layout, sessions

    @cached_property
    def pooled(self) -> Parameters:
        single = self._simpler(states=1)
        optimizer = Optimizer(single, sample_of_symbols(self.sessions, 80_000))
        return single.layout.unpack(optimizer(np.zeros(single.layout.size), (15, 40)).vector)

    def _simpler(self, **changes: object) -> Prior:
        return Prior(Layout(self.layout.spec.model_copy(update=changes)), self.prior.priors)

    def _blank(self, rng: np.random.Generator) -> Parameters:
        values = self.layout.unpack(np.zeros(self.layout.size))
        return values.changed(spread=rng.normal(0, 0.5, values.spread.shape))

    def _alike(self, rng: np.random.Generator) -> Parameters:
        values = self._blank(rng)
        values.state_effects[:] = self.pooled.state_effects
        values.shared_effects[:] = self.pooled.shared_effects
        values.exit_effects[:] = self.pooled.exit_effects
        return values

    def random(self, count: int, rng: np.random.Generator) -> list[np.ndarray]:
        """Starts with random emission intercepts and stays."""
        starts = []
        for _ in range(count):
            values = self._alike(rng)
            intercepts = values.state_effects[:, :, 0]
            intercepts += rng.normal(0, rng.uniform(0.5, 1.5), intercepts.shape)
            values.stays[values.family.names[0]][:] = rng.uniform(0.05, 0.5, len(intercepts))
            starts.append(self.layout.pack(values))
        return starts

    def from_plain_hmm(self, count: int, rng: np.random.Generator) -> list[Mode]:
        """Fit a plain HMM without covariates `count` times, and start from its distinct modes.

        The default model stops early once a quarter of that many have reached the best mode.
        """
        spec = self.layout.spec
        design = spec.design.with_terms([], list(spec.design.columns[:1]))
        bare = self._simpler(design=design, variant="static_hmm" if spec.static else "mlsl")
        sessions = sample_of_symbols(self.sessions, 20_000)
        optimizer, plain = Optimizer(bare, sessions), Starts(bare, sessions)
        points, modes = plain.random(count, rng), list[Mode]()
        batch = count if spec.exit_step else _BATCH
        for first in range(0, count, batch):
            some = points[first : first + batch]
            modes += on_all_cores(lambda start: optimizer(start, (20, 150), 0.01), some)
            modes.sort(key=lambda mode: -mode.log_density)
            best = sum(modes[0].log_density - mode.log_density < _SAME_DENSITY for mode in modes)
            if best >= max(count / 4, 3):
                break
        starts: list[Mode] = []
        for i, mode in enumerate(modes):
            if i and modes[i - 1].log_density - mode.log_density < _SAME_DENSITY:
                starts[-1] = replace(starts[-1], starts=starts[-1].starts + 1)
                continue
            found = bare.layout.unpack(mode.vector)
            if spec.exit_step:
                # Shrunk, since the shared effects already explain part of these differences.
                values = self._alike(rng)
                intercepts = np.log(found.emissions() + 0.3 * plain.pooled.emissions())
                values.state_effects[:, :, 0] += intercepts - intercepts.mean(axis=0)
            else:
                values = self._blank(rng).changed(state_effects=found.state_effects)
            values = values.changed(start=found.start, mu=found.mu, **found.stays)
            starts.append(Mode(self.layout.pack(values), mode.log_density))
        return starts
