"""Collections of pools: the built-in synthetic suites, and users' own files and folders."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import overload

import numpy as np

from kxgym.errors import InputError
from kxgym.formats import POOL_SUFFIXES, read_pool
from kxgym.formats.text import Reading, parse_json, plain_name
from kxgym.formats.unos import find_file
from kxgym.generators.saidman import saidman
from kxgym.generators.unos_like import Snapshot, snapshot_pool
from kxgym.pool import Pool

FAMILIES = ("unos-like", "saidman-weighted")
SUITES = tuple(f"{family}:{split}" for family in FAMILIES for split in ("train", "validation", "test"))
_SAIDMAN_SEEDS = {
    "train": range(100_000, 100_500),
    "validation": range(200_000, 200_020),
    "test": range(300_000, 300_020),
}
SUITE_FILE = Path(__file__).with_name("generators") / "unos_like_suites.npz"
PoolSource = Pool | str | os.PathLike[str]
PoolsSpec = PoolSource | Iterable[PoolSource]


class Suite(Sequence[Pool]):
    """Built-in pools, each rebuilt in milliseconds when it is asked for."""

    def __init__(self, family: str, split: str) -> None:
        self.family, self.split = family, split

    def __len__(self) -> int:
        return len(snapshots(self.split) if self.family == "unos-like" else _SAIDMAN_SEEDS[self.split])

    @overload
    def __getitem__(self, index: int) -> Pool: ...
    @overload
    def __getitem__(self, index: slice) -> list[Pool]: ...
    def __getitem__(self, index: int | slice) -> Pool | list[Pool]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        if self.family == "saidman-weighted":
            return saidman(100, seed=_SAIDMAN_SEEDS[self.split][index], crossmatched=False)
        return snapshot_pool(snapshots(self.split)[index], f"unos-like-{self.split}-{index % len(self):03}")


@cache
def snapshots(split: str) -> list[Snapshot]:
    with np.load(SUITE_FILE, allow_pickle=False) as data:
        runs, members, failed = (data[f"{split}_{part}"].astype(np.int64) for part in ("runs", "members", "failed"))
    parts = zip(
        runs.tolist(), np.split(members, runs[:, 2].cumsum()), np.split(failed, runs[:, 3].cumsum()), strict=False
    )
    return [Snapshot(run[0], run[1], waiting, broken) for run, waiting, broken in parts]


def load_pools(pools: PoolsSpec, *, encoding: str | None = None) -> Sequence[Pool]:
    """Pools from a suite's name, a file, a UNOS folder, a folder of those, a `Pool`, or a list of any of them."""
    if isinstance(pools, Suite):
        return pools
    if isinstance(pools, Pool):
        return [pools]
    if isinstance(pools, str) and pools.partition(":")[0] in FAMILIES and not Path(pools).exists():
        if pools not in SUITES:
            raise InputError(f"unknown suite {pools!r}; choose from {', '.join(SUITES)}")
        return Suite(*pools.split(":"))
    if isinstance(pools, str | os.PathLike):
        return _from_path(Path(pools), encoding)
    parts = [load_pools(source, encoding=encoding) for source in pools]
    if not parts:
        raise InputError("no pools were given")
    return parts[0] if len(parts) == 1 else [pool for part in parts for pool in part]


def _from_path(path: Path, encoding: str | None) -> list[Pool]:
    if not path.is_dir() or find_file(path, "edgeweight"):
        return [read_pool(path, encoding=encoding)]
    entries = [entry for entry in sorted(path.iterdir()) if not entry.name.startswith((".", "~$"))]
    pools = [read_pool(entry, encoding=encoding) for entry in entries if _is_pool(entry)]
    if not pools:
        raise InputError(f"{path}: there are no pools in this folder")
    return pools


def _is_pool(path: Path) -> bool:
    """Whether a folder's entry means to be a pool. One that does and is broken is an error, never skipped."""
    if path.is_dir():
        return find_file(path, "edgeweight") is not None
    suffix = plain_name(path).suffix.lower()
    if suffix == ".json":
        document = parse_json(Reading().text(path), path)
        keys = document if isinstance(document, dict) else {}
        return "data" in keys or "donors" in keys or keys.get("format") == "kxgym-pool"
    return suffix in POOL_SUFFIXES and suffix != ".txt"
