"""All that a term or a family may read of the model that holds it."""

from typing import Any, Protocol

import numpy as np

from lsmmn._dyads.covariates import Covariate
from lsmmn._dyads.dyads import Dyads
from lsmmn._dyads.waves import Waves
from lsmmn._model.blocks import Table
from lsmmn._model.layout import Layout
from lsmmn._model.settings import Settings


class Context(Protocol):
    """``table`` and ``layout`` are made from the blocks, so ``blocks`` must not ask for them."""

    @property
    def dyads(self) -> Dyads: ...
    @property
    def covariates(self) -> tuple[Covariate, ...]: ...
    @property
    def settings(self) -> Settings: ...
    @property
    def families(self) -> tuple[Any, ...]: ...
    @property
    def waves(self) -> Waves | None: ...
    @property
    def memories(self) -> tuple[Covariate, ...]: ...
    @property
    def reference(self) -> int: ...
    @property
    def layer_axis(self) -> dict[str, int]: ...
    @property
    def table(self) -> Table: ...
    @property
    def layout(self) -> Layout: ...

    def layer_values(self, k: int) -> np.ndarray: ...
    def typical_eta(self) -> np.ndarray: ...
