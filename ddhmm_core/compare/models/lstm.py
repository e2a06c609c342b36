"""An LSTM over pages and the DD-HMM's covariates, in JAX.

Sessions are laid end to end in a few lanes, and the memory is cleared where one starts. The
network moves along the lanes a window at a time, so it compiles once for sessions of any length.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy.special import expit

from ddhmm_core.compare.models.protocol import Task, Tuning, as_filtered, pages_and_covariates
from ddhmm_core.data.sessions import Sessions
from ddhmm_core.features.design import Design
from ddhmm_core.model.online.filtering import Filtered

_LANES = 32
_WINDOW = 24
_RATE = 0.005
_AVERAGING = 0.03
"""Predictions use a running average of the weights, which moves this far at each step."""
_MAX_EPOCHS = 80
_PATIENCE = 5
_CANDIDATES = ((16, 0.03), (16, 0.5), (48, 0.03), (48, 0.5))
"""Units and weight decay."""


class Weights(NamedTuple):
    """The gates lie side by side: input, forget, candidate, output."""

    inputs: jax.Array
    recurrent: jax.Array
    bias: jax.Array
    readout: jax.Array
    intercept: jax.Array


class _Trainer(NamedTuple):
    weights: Weights
    average: Weights
    optimiser: optax.OptState
    steps: jax.Array


def _adamw(decay: float) -> optax.GradientTransformation:
    matrices = Weights(True, True, False, False, False)  # type: ignore[arg-type]
    return optax.adamw(_RATE, b2=0.99, weight_decay=decay, mask=matrices)


def _windows(sessions: Sessions, order: np.ndarray) -> np.ndarray:
    """[window, step, lane]: the views of the sessions in `order`, and -1 where a lane has ended."""
    lengths = sessions.lengths[order]
    before = np.cumsum(lengths) - lengths
    lane = np.repeat(before * _LANES // max(sessions.n_views, 1), lengths)
    place = np.arange(len(lane)) - np.searchsorted(lane, lane)
    grid = np.full(((place.max(initial=0) // _WINDOW + 1) * _WINDOW, _LANES), -1)
    grid[place, lane] = np.arange(len(lane)) + np.repeat(sessions.offsets[order] - before, lengths)
    return grid.reshape(-1, _WINDOW, _LANES)


def _empty_memory(weights: Weights) -> jax.Array:
    return jnp.asarray(np.zeros((2, _LANES, len(weights.readout)), np.float32))


@jax.jit
def _read(
    weights: Weights, memory: jax.Array, rows: jax.Array, fresh: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Exit log-odds for one window, and the memory after it."""

    def step(memory: jax.Array, view: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        drive, first = view
        hidden, cell = jnp.where(first[:, None], 0.0, memory)
        gates = drive + hidden @ weights.recurrent
        input_gate, forget_gate, candidate, output_gate = jnp.split(gates, 4, axis=-1)
        cell = jax.nn.sigmoid(forget_gate) * cell + jax.nn.sigmoid(input_gate) * jnp.tanh(candidate)
        hidden = jax.nn.sigmoid(output_gate) * jnp.tanh(cell)
        return jnp.stack([hidden, cell]), hidden

    memory, hidden = jax.lax.scan(step, memory, (rows @ weights.inputs + weights.bias, fresh))
    return hidden @ weights.readout + weights.intercept, memory


@jax.jit
def _learn(
    trainer: _Trainer, memory: jax.Array, window: tuple[np.ndarray, ...], decay: float
) -> tuple[_Trainer, jax.Array]:
    """One step of AdamW on a window. A label of -1 is ignored."""
    rows, fresh, labels = window

    def loss(weights: Weights) -> tuple[jax.Array, jax.Array]:
        odds, after = _read(weights, memory, rows, fresh)
        return jnp.mean((labels >= 0) * (jax.nn.softplus(odds) - labels * odds)), after

    gradient, memory = jax.grad(loss, has_aux=True)(trainer.weights)
    steps = trainer.steps + 1
    updates, optimiser = _adamw(decay).update(gradient, trainer.optimiser, trainer.weights)
    weights = optax.apply_updates(trainer.weights, updates)
    average = optax.incremental_update(weights, trainer.average, jnp.maximum(_AVERAGING, 1 / steps))
    return _Trainer(weights, average, optimiser, steps), memory


@dataclass(frozen=True, eq=False)
class Network:
    design: Design
    weights: Weights
    min_pages: int

    def filter(self, sessions: Sessions) -> Filtered:
        rows, fresh = pages_and_covariates(self.design, sessions), sessions.steps == 1
        odds, memory = np.zeros(sessions.n_views), _empty_memory(self.weights)
        for views in _windows(sessions, np.arange(len(sessions))) if len(sessions) else ():
            found, memory = _read(self.weights, memory, rows[views], fresh[views])
            odds[views[views >= 0]] = np.asarray(found)[views >= 0]
        return as_filtered(expit(odds), sessions, self.min_pages)


def _first_weights(width: int, units: int, exit_rate: float, rng: np.random.Generator) -> Weights:
    arrays = (
        rng.normal(0, 0.5 / np.sqrt(width), (width, 4 * units)),
        rng.normal(0, 0.5 / np.sqrt(units), (units, 4 * units)),
        np.repeat([0, 1, 0, 0], units),
        rng.normal(0, 0.5 / np.sqrt(units), units),
        np.log(exit_rate / (1 - exit_rate)),
    )
    return Weights(*(jnp.asarray(np.asarray(array, np.float32)) for array in arrays))


def _epochs(task: Task, units: int, decay: float) -> Iterator[Network]:
    """The network after each pass over the training sessions, without end."""
    sessions, rng = task.training, np.random.default_rng(task.settings.seed)
    rows, fresh = pages_and_covariates(task.design, sessions), sessions.steps == 1
    usable, exited = task.examples(sessions)
    labels = np.append(np.where(usable, sessions.exit_labels(), -1), -1).astype(np.float32)
    weights = _first_weights(rows.shape[1], units, (exited.sum() + 1) / (len(exited) + 2), rng)
    trainer = _Trainer(weights, weights, _adamw(decay).init(weights), jnp.asarray(np.float32(0)))
    memory = _empty_memory(weights)
    while True:
        for views in _windows(sessions, rng.permutation(len(sessions))):
            window = rows[views], fresh[views], labels[views]
            trainer, memory = _learn(trainer, memory, window, decay)
        yield Network(task.design, trainer.average, task.settings.min_pages)


def tune(task: Task) -> Tuning:
    """The size and the weight decay, and the number of epochs by early stopping."""
    learning, validation = task.split()
    tried = []
    for done, (units, decay) in enumerate(_CANDIDATES):
        task.progress("Tuning", done / len(_CANDIDATES))
        losses = []
        for network in islice(_epochs(learning, units, decay), _MAX_EPOCHS):
            losses.append(task.loss(network.filter(validation).exit_risk, validation))
            if len(losses) - np.argmin(losses) > _PATIENCE:
                break
        tried.append((min(losses), units, decay, int(np.argmin(losses)) + 1))
    _, units, decay, epochs = min(tried)
    return {"units": units, "weight_decay": decay, "epochs": epochs}


def fit(task: Task, tuning: Tuning) -> Network:
    networks = _epochs(task, int(tuning["units"]), tuning["weight_decay"])
    return next(islice(networks, int(tuning["epochs"]) - 1, None))
