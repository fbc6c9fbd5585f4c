"""Pictures of the experiments that the thesis reports as plots."""

from __future__ import annotations

from collections.abc import Mapping

from matplotlib.figure import Figure

from eval.reproduce.thesis import MARKETS, SHARES, SIZES, THRESHOLDS, loss_name


def competing(ours: Mapping[str, float]) -> Figure:
    figure = Figure(figsize=(12, 3.5), layout="constrained")
    for kind, axes in zip(MARKETS, figure.subplots(1, len(MARKETS), squeeze=False)[0], strict=True):
        for share in SHARES:
            losses = [ours[loss_name(kind, overlap, share)] for overlap in SHARES]
            axes.plot(SHARES, losses, marker="o", ms=3, label=f"greedy's share {share:g}")
        for share, name, style in ((0, "patient alone", "-"), (1, "greedy alone", "--")):
            axes.axhline(ours[loss_name(kind, 0, share)], color="black", lw=0.8, ls=style, label=name)
        axes.set(title=kind.replace("-2", ", cycles of 2").replace("-3", ", up to 3"), xlabel="overlap")
    figure.axes[0].set_ylabel("share who leave unmatched")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    return figure


def representation(ours: Mapping[str, float]) -> Figure:
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    bits, matches = figure.subplots(1, 2)
    bits.plot(SIZES, [ours[f"pairs{pairs}-k"] for pairs in SIZES], marker="o", label="fewest found")
    bits.plot(SIZES, SIZES, "k--", lw=0.8, label="one for each pair")
    bits.set(xlabel="pairs", ylabel="bits k")
    for pairs in SIZES:
        matches.plot(THRESHOLDS, [ours[f"pairs{pairs}-t{t}"] for t in THRESHOLDS], marker="o", label=f"{pairs} pairs")
    matches.set(xlabel="conflicts allowed t", ylabel="share matched")
    bits.legend()
    matches.legend()
    return figure


FIGURES = {"competing": competing, "representation": representation}
