"""A run's learning curve: as TensorBoard logs, and as a picture."""

from __future__ import annotations

import io
from pathlib import Path

from matplotlib.figure import Figure
from torch.utils.tensorboard import SummaryWriter

from kxgym.formats.output import write_atomic
from train.run_folder import History


def record(folder: Path, history: History, score_label: str) -> None:
    latest = history[-1]
    with SummaryWriter(str(folder / "tensorboard")) as writer:
        for section in ("training", "validation"):
            for name, value in latest[section].items():
                if value is not None:
                    writer.add_scalar(f"{section}/{name}", value, latest["round"])
    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    rounds = [entry["round"] for entry in history]
    for name in latest["validation"]:
        axes.plot(rounds, [entry["validation"][name] for entry in history], marker="o", label=name)
    axes.set(xlabel="round (0 is before training)", ylabel=f"mean {score_label} on validation", xticks=rounds)
    axes.legend(fontsize=8)
    figure.savefig(picture := io.BytesIO(), format="png", dpi=110)
    write_atomic(folder / "curve.png", picture.getvalue())
