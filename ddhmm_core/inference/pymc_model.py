"""The PyMC model: priors in PyMC, the compiled likelihood as one PyTensor Op.

The sampler moves `z`, of which the free vector is the linear function that whitens the Laplace
approximation. So it starts with a dense mass matrix, and only has to learn small corrections.
"""

from typing import Any

import numba
import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType
from pytensor.graph import Apply, Op
from pytensor.link.numba.dispatch import numba_funcify

from ddhmm_core.inference.laplace import Laplace
from ddhmm_core.inference.posterior import Density
from ddhmm_core.inference.priors import Prior
from ddhmm_core.model.fast.likelihood import Likelihood
from ddhmm_core.model.fast.native import NativeLikelihood


class _LogDensity(Op):
    """A compiled log density. Its gradient comes with it, as a second output."""

    def __init__(self, density: Density) -> None:
        self.density = density

    def make_node(self, vector: Any) -> Apply:  # type: ignore[override]
        return Apply(self, [pt.as_tensor_variable(vector)], [pt.dscalar(), pt.dvector()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:  # type: ignore[override]
        value, gradient = self.density(inputs[0])
        outputs[0][0], outputs[1][0] = np.asarray(value), gradient

    def pullback(self, inputs: Any, outputs: Any, output_gradients: Any) -> Any:
        if not isinstance(output_gradients[1].type, DisconnectedType):
            raise NotImplementedError("second derivatives")
        return [output_gradients[0] * outputs[1]]

    if not hasattr(Op, "pullback"):  # Its name before PyTensor 3.
        L_op = pullback  # type: ignore[assignment]


class _NativeLogDensity(_LogDensity):
    """The same, which numba calls directly."""

    def __init__(self, density: Density, native: NativeLikelihood) -> None:
        super().__init__(density)
        self.native = native


@numba_funcify.register(_NativeLogDensity)
def _call_natively(op: _NativeLogDensity, **_: Any) -> Any:
    function, slots, threads = op.native.function, op.native.slots, op.native.threads

    @numba.njit
    def log_density(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        vector, gradient = vector.copy(), np.empty(len(vector))
        value = function(slots, threads, vector.ctypes, gradient.ctypes)
        return np.array(value), gradient

    return log_density


def build_model(likelihood: Density, prior: Prior, around: Laplace, chains: int = 1) -> pm.Model:
    """A model whose log density equals that of `Posterior`, up to a constant."""
    native = likelihood.native(chains) if isinstance(likelihood, Likelihood) else None
    density = _NativeLogDensity(likelihood, native) if native else _LogDensity(likelihood)
    normal = np.flatnonzero(np.isfinite(prior.sd))
    with pm.Model() as model:
        z = pm.Flat("z", shape=len(around.mode))
        vector = pm.Data("centre", around.mode) + pm.Data("scale", around.scale) @ z
        pm.Potential("effects", pm.logp(pm.Normal.dist(0, prior.sd[normal]), vector[normal]).sum())

        # Each sum of logs below is the Jacobian of a transform.
        for i, (basis, concentration) in enumerate(prior.simplexes):
            logits = (basis.reshape(-1, basis.shape[2]) @ vector).reshape(basis.shape[:2])
            shares = pt.special.softmax(logits, axis=1)
            dirichlet = pm.Dirichlet.dist(np.full(basis.shape[1], concentration))
            pm.Potential(f"shares_{i}", pm.logp(dirichlet, shares).sum() + pt.log(shares).sum())
        for i, (where, (name, a, b)) in enumerate(prior.others):
            value = pt.sigmoid(vector[where]) if name == "Beta" else pt.exp(vector[where])
            jacobian = pt.log(value) + (pt.log1p(-value) if name == "Beta" else 0)
            density_of_value = pm.logp(getattr(pm, name).dist(a, b), value)
            pm.Potential(f"stays_{i}", (density_of_value + jacobian).sum())
        pm.Potential("likelihood", density(vector)[0])  # type: ignore[index]
    return model
