"""The free, unconstrained vector that estimation moves, and its map to `Parameters`.

Every softmax is constrained to sum to zero by an orthonormal basis, so the map is one sparse
matrix with orthonormal columns, followed by softmax for π and the links of the duration family.
A variant is a choice of which blocks are free; the others stay at zero.
"""

import numpy as np
from scipy import linalg, sparse
from scipy.special import softmax

from ddhmm_core.model.parameters import Parameters
from ddhmm_core.model.spec import Spec


def _contrasts(n: int) -> np.ndarray:
    """[n, n - 1], orthonormal, each column summing to zero."""
    return linalg.helmert(n).T if n > 1 else np.zeros((1, 0))


def _between_states(k: int) -> np.ndarray:
    """[k * k, k * (k - 2)]: for each state, contrasts among the others."""
    return linalg.block_diag(*[np.insert(_contrasts(k - 1), s, 0, axis=0) for s in range(k)])


def _kron(*factors: np.ndarray) -> sparse.csr_array:
    product = sparse.csr_array(factors[0])
    for factor in factors[1:]:
        product = sparse.csr_array(sparse.kron(product, sparse.csr_array(factor)))
    return product


def _free_blocks(spec: Spec) -> dict[str, np.ndarray | sparse.csr_array]:
    shape = spec.shape
    k, symbols = shape.states, _contrasts(shape.symbols)
    if not spec.exit_step:
        symbols = linalg.block_diag(_contrasts(shape.symbols - 1), 1.0)
    blocks = {
        "start": _contrasts(k),
        # The first of the k directions over states is their mean, the others their differences.
        "state_effects": _kron(
            linalg.helmert(k, full=True).T, symbols, np.eye(shape.state_columns)
        ),
        "shared_effects": _kron(symbols, np.eye(shape.shared_columns)),
        "exit_effects": np.eye(shape.exit_columns),
    }
    blocks |= dict.fromkeys(spec.estimated_stays, np.eye(k))
    if spec.has_jumps:
        blocks["mu"] = _between_states(k)
        if spec.has_durations:
            blocks["delta"] = _between_states(k)
    if spec.has_heterogeneity:
        on_staying = np.eye(k * k)[:, :: k + 1][:, : k if spec.variant == "mlsl_uh" else 0]
        blocks["spread"] = np.hstack([_between_states(k), on_staying])
    if shape.jump_columns:
        blocks["jump_effects"] = _kron(_between_states(k), np.eye(shape.jump_columns)[:, 1:])
    return blocks


class Layout:
    """Where each block lies in the free vector and in the `full` one that the kernel reads."""

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.shapes = Parameters.shapes(spec)
        self.free: dict[str, slice] = {}
        self.full: dict[str, slice] = {}
        chosen, blocks = _free_blocks(spec), []
        rows = self.size = 0
        for name, shape in self.shapes.items():
            block = sparse.csr_array(chosen.get(name, np.zeros((int(np.prod(shape)), 0))))
            self.full[name] = slice(rows, rows := rows + block.shape[0])
            self.free[name] = slice(self.size, self.size + block.shape[1])
            self.size += block.shape[1]
            blocks.append(block)
        self.basis = sparse.csr_array(sparse.block_diag(blocks))
        self.basis_transposed = sparse.csr_array(self.basis.T)

    def unpack(self, vector: np.ndarray) -> Parameters:
        """Parameters from a free vector, or from a matrix with a draw in each row."""
        full = np.ascontiguousarray((self.basis @ vector.T).T)
        arrays = {
            name: full[..., self.full[name]].reshape(*vector.shape[:-1], *shape)
            for name, shape in self.shapes.items()
        }
        arrays["start"] = softmax(arrays["start"], axis=-1)
        for one in self.spec.family.parameters:
            arrays[one.name] = one.constrain(arrays[one.name])
        arrays[self.spec.family.names[0]] *= not self.spec.static
        return Parameters.of(self.spec, arrays)

    def pack(self, parameters: Parameters) -> np.ndarray:
        """The free vector nearest to `parameters`: the inverse of `unpack`."""
        arrays = parameters.arrays()
        arrays["start"] = np.log(parameters.start)
        arrays |= zip(parameters.stays, np.maximum(parameters.free_stays, -700), strict=True)
        draws = parameters.start.shape[:-1]
        flat = [
            arrays[name].reshape(*draws, block.stop - block.start)
            for name, block in self.full.items()
        ]
        return (self.basis_transposed @ np.concatenate(flat, axis=-1).T).T
