"""The rule that anybody can write: a view's exit risk is the usual exit rate at its depth."""

from dataclasses import dataclass

import numpy as np

from ddhmm_core.data.sessions import Sessions

_BAND_STARTS = np.array([*range(1, 11), 12, 15, 20, 30, 50])
_PRIOR_VIEWS = 20


def _bands(sessions: Sessions) -> np.ndarray:
    return np.searchsorted(_BAND_STARTS, sessions.steps, "right") - 1


@dataclass(frozen=True, eq=False)
class DepthRule:
    rates: np.ndarray
    """The exit rate in each band of depths."""

    @classmethod
    def learn(cls, training: Sessions, min_pages: int) -> "DepthRule":
        """Each band's rate is shrunk a little towards that of the band before it."""
        labels = training.exit_labels()
        usable = (labels >= 0) & (training.steps >= min_pages)
        bands = _bands(training)[usable]
        views = np.bincount(bands, minlength=len(_BAND_STARTS))
        exits = np.bincount(bands, labels[usable], len(_BAND_STARTS))
        rates = [(exits.sum() + 0.5) / (views.sum() + 1)]
        for left, seen in zip(exits, views, strict=True):
            rates.append((left + _PRIOR_VIEWS * rates[-1]) / (seen + _PRIOR_VIEWS))
        return cls(np.array(rates[1:]))

    def risk(self, sessions: Sessions) -> np.ndarray:
        return self.rates[_bands(sessions)]
