"""The trial before rows were left out, against which those analysed are checked."""

from dataclasses import dataclass

from pylocpce._arrays import Array, Indices, Mask
from pylocpce.data.kinds.endpoints import Endpoint


@dataclass(frozen=True, eq=False)
class RawTrial:
    """Each array has a value for each row of the table."""

    # Treated, then control: the patients with an outcome who are at risk at the
    # landmark, and whom `where=` selects.
    arms: tuple[Mask, Mask]
    outcome: Array
    endpoint: Endpoint
    weights: Array  # as the table gives them, with 0 for none; times any for early loss
    clusters: Array | None  # NaN where unknown
    analysed: Indices  # the rows that the study has, in its order
    lacking: dict[str, Mask]  # the rows left out for want of each column
