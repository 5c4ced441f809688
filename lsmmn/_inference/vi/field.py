"""The distributions of a variational fit, and how their entries map to the model's state.

The data tell where a node stands in each layer, and not how that splits into a shared position and
an offset. Independent distributions would shrink one layer's offsets to nothing. So the field
holds their sum in place of the offset, and lets it follow the shared position.
"""

import numpy as np

from lsmmn._cython.vi.variational import MeanField
from lsmmn._model.model import Model

FIRST_SD = 0.1  # narrow, so that the first steps follow the start and not the noise


class Field(MeanField):
    def __init__(self, model: Model, state: np.ndarray) -> None:
        self.layout, entries = model.layout, model.table.entries
        if self.layout.offsets >= 0:
            entries = entries.copy()
            parents = np.tile(model.table.index("z").ravel(), self.layout.n_offset_rows)
            entries["location"][model.table.slices["layer_offset"]] = parents
        super().__init__(self.layout, entries, self.from_state(state), FIRST_SD)

    def from_state(self, state: np.ndarray) -> np.ndarray:
        return self._add_positions(state, 1)

    def to_state(self, vector: np.ndarray) -> np.ndarray:
        return self._add_positions(vector, -1)

    def nodes(self) -> np.ndarray:
        """Return the present draw, as an estimate takes it."""
        return self.to_state(self.sample)

    def adopt(self, gradients: np.ndarray) -> None:
        """Turn gradients by the state into gradients by the field's entries, in place."""
        if self.layout.offsets >= 0:
            self.layout.positions(gradients)[:] = 0.0

    def _add_positions(self, vector: np.ndarray, sign: int) -> np.ndarray:
        layout = self.layout
        if layout.offsets < 0:
            return vector
        result, z = vector.copy(), layout.positions(vector).ravel()
        result[layout.offsets : layout.effects] += np.tile(sign * z, layout.n_offset_rows)
        return result
