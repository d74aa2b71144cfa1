"""How a submodel is trained."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Recipe:
    architecture: str
    width: int
    depth: int
    optimiser: str
    epochs: int
    batch: int
    learning_rate: float
    final_learning_rate: float
    warmup_steps: int
    dropout: float
    l2: float
    stress_weight: float
    """Of the squared error in mean stress, beside the squared L² error of the trace."""
    symmetries: bool
    """Train on, and average over, the eight images of each cell."""
    features: bool
    """Feed the network the family's features, not the raw parameters."""
    scaling: str
    keep: str
    """The "best" epoch on the validation set, or the "last"."""
    seed: int = 0

    def rate(self, step: int, steps: int) -> float:
        done = step / max(1, steps - 1)
        warm = min(1, (step + 1) / max(1, min(self.warmup_steps, steps // 10)))
        return warm * (self.learning_rate + done * (self.final_learning_rate - self.learning_rate))


@dataclass(frozen=True)
class ScatteringRecipe(Recipe):
    """`depth` counts the passes, `width` is that of the layers which read an inclusion, and `batch` counts cores."""

    channels: int = 30
    terms: int = 6
    """The functions of an inclusion that those layers give."""


SCATTERING = ScatteringRecipe(
    architecture="scattering",
    width=32,
    depth=5,
    optimiser="soap",
    epochs=100,
    batch=576,
    learning_rate=1e-2,
    final_learning_rate=0.0,
    warmup_steps=100,
    dropout=0.0,
    l2=0.0,
    stress_weight=0.0,
    symmetries=True,
    features=True,
    scaling="standard",
    keep="last",
)

RECIPES = {
    "paper": Recipe(
        architecture="plain",
        width=300,
        depth=3,
        optimiser="adam",
        epochs=5000,
        batch=32,
        learning_rate=5e-4,
        final_learning_rate=5e-5,
        warmup_steps=0,
        dropout=0.005,
        l2=1e-8,
        stress_weight=0.0,
        symmetries=False,
        features=False,
        scaling="minmax",
        keep="best",
    ),
    "default": Recipe(
        architecture="gated",
        width=128,
        depth=4,
        optimiser="soap",
        epochs=100,
        batch=1024,
        learning_rate=1.2e-2,
        final_learning_rate=0.0,
        warmup_steps=100,
        dropout=0.0,
        l2=0.0,
        stress_weight=50.0,
        symmetries=True,
        features=True,
        scaling="standard",
        keep="last",
    ),
}
"""For a dense network of each learned load."""
