"""The coordinates w in which the proposal is bell-shaped.

Where a rate or a mean may be near 0, its posterior in logit or log coordinates z has a long, bent
tail that an elliptical proposal misses, and a chain that lands there sticks. On the scale of
arcsin(sqrt(rate)) or of a mean's cube root that tail is short and straight. These scales are
bounded; a proposal that falls outside has NaN for z, and is rejected.
"""

from dataclasses import dataclass

import numpy as np

from bayes_tinar.model.compiled import Floats


@dataclass(frozen=True, eq=False)
class Warp:
    """Masks of the coordinates that are logits of rates and logs of means; others are kept."""

    rates: np.ndarray
    means: np.ndarray

    def forward(self, z: Floats) -> Floats:
        w = z.copy()
        w[..., self.rates] = np.arctan(np.exp(np.minimum(z[..., self.rates] / 2, 700)))
        w[..., self.means] = np.exp(z[..., self.means] / 3)
        return w

    def backward(self, w: Floats) -> Floats:
        z, angle, root = w.copy(), w[..., self.rates], w[..., self.means]
        z[..., self.rates] = 2 * np.log(
            np.tan(np.where((angle > 0) & (angle < np.pi / 2), angle, np.nan))
        )
        z[..., self.means] = 3 * np.log(np.where(root > 0, root, np.nan))
        return z

    def log_slopes(self, z: Floats) -> Floats:
        """log dw / dz for each coordinate."""
        out, half = np.zeros(z.shape), np.abs(z[..., self.rates]) / 2
        out[..., self.rates] = -half - np.log1p(np.exp(-2 * half)) - np.log(2)
        out[..., self.means] = z[..., self.means] / 3 - np.log(3)
        return out
