"""The plot that `choose-k` draws."""

from pathlib import Path

from rsclassify.cluster.choosing import Choice
from rsclassify.errors import OptionError
from rsclassify.support.extras import require
from rsclassify.support.staging import Outputs, explaining

_PANELS = {
    "inertia": "Inertia (look for the bend)",
    "silhouette": "Silhouette (higher is better)",
    "stability": "Stability across restarts (adjusted Rand index)",
    "separation": "Bhattacharyya distance of the closest classes",
}


class ChoicePlot:
    """A plot of how well each k fits. Making one checks that it can be drawn."""

    def __init__(self, outputs: Outputs, name: str) -> None:
        if Path(name).suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg"):
            raise OptionError(f"--plot {name} must end with .png, .svg, .pdf or .jpg")
        self._figures = require("matplotlib.figure", "plot", "--plot")
        self._outputs, self._path = outputs, outputs.claim(name)

    def draw(self, choice: Choice) -> None:
        figure = self._figures.Figure(figsize=(10, 6.5), layout="constrained")
        ks = [row.k for row in choice.candidates]
        for ax, (measure, title) in zip(figure.subplots(2, 2).flat, _PANELS.items(), strict=True):
            ax.plot(ks, [getattr(row, measure) for row in choice.candidates], "o-", color="#1f4e9c")
            ax.axvline(choice.best_k, color="#d6352b", linestyle="-" if choice.clear else ":")
            ax.set(title=title, xlabel="k", xticks=ks[:: len(ks) // 12 + 1])
            if measure == "separation":
                ax.set_yscale("log")
            ax.grid(alpha=0.25)
        verdict = "is the best choice" if choice.clear else "is a fair choice; none is clearly best"
        figure.suptitle(f"k = {choice.best_k} {verdict}")
        with explaining(self._path):
            figure.savefig(self._outputs.staged(self._path), dpi=120)
