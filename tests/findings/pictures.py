"""Draw the pictures of docs/findings.md from the studies that the checks use.

In the folder tests:  python -m findings.pictures [NAME ...]
"""

import io
import sys

import pandas as pd
from findings import test_realism, test_stress
from findings.claims import PAGE, study
from matplotlib.text import Text
from PIL import Image

from qipm.experiments.output.figures import figures
from qipm.experiments.stress.chart import chart

PLOTS = {
    "asymptotics": "by-degree",
    "conditioning": "by-mu",
    "crossover": "crossover",
    "hardness": "qo-distance",
    "methods": "iterations",
    "noise": "calls",
    "portfolio": "levels-off",
    "realism": "both",
    "refinement": "condition",
    "starts": "omega",
    "winding": "iterations",
}
COLOURS = 256


def figure_of(name):
    if name == "stress":
        runs = pd.concat(map(test_stress.searched, test_stress.SOLVERS.values()), ignore_index=True)
        return chart(runs.replace({"solver": {v: f"qipm {v}" for v in test_stress.OURS}}))
    result = study(name, test_realism.SMALL if name == "realism" else ())
    figure = next(each.figure for each in figures(result) if each.name == PLOTS[name])
    for text in figure.findobj(Text):
        text.set_text(text.get_text().replace("your files", "small Netlib files"))
    return figure


if __name__ == "__main__":
    for name in sys.argv[1:] or [*PLOTS, "stress"]:
        drawn = io.BytesIO()
        figure_of(name).savefig(drawn, format="png", dpi=110, bbox_inches="tight")
        picture = Image.open(drawn).convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
        picture.save(PAGE.parent / "figures" / f"{name}.png", optimize=True)
