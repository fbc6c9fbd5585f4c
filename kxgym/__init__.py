"""Gymnasium environments for pre-screening in kidney exchange."""

import gymnasium

from kxgym.crossmatch import CrossmatchState
from kxgym.errors import InputError, KxgymError, LimitError
from kxgym.formats import read_pool, write_pool
from kxgym.formats.frames import from_networkx, from_pandas, to_networkx, to_pandas
from kxgym.generators import erdos_renyi, liver, multi_organ, saidman, saidman_history, unos_like, unos_like_history
from kxgym.histories import load_histories
from kxgym.matching import Matching
from kxgym.outcomes import Outcomes
from kxgym.pool import Donor, Pool, Recipient
from kxgym.problem import Problem
from kxgym.programme.state import ProgrammeState
from kxgym.query_commit import CommitState, bernstein_samples, hoeffding_samples
from kxgym.representation.search import represent
from kxgym.state import Limits, State
from kxgym.suites import load_pools

__version__ = "1.1.0"
__all__ = [
    "CommitState",
    "CrossmatchState",
    "Donor",
    "InputError",
    "KxgymError",
    "LimitError",
    "Limits",
    "Matching",
    "Outcomes",
    "Pool",
    "Problem",
    "ProgrammeState",
    "Recipient",
    "State",
    "bernstein_samples",
    "erdos_renyi",
    "from_networkx",
    "from_pandas",
    "hoeffding_samples",
    "liver",
    "load_histories",
    "load_pools",
    "multi_organ",
    "read_pool",
    "represent",
    "saidman",
    "saidman_history",
    "to_networkx",
    "to_pandas",
    "unos_like",
    "unos_like_history",
    "write_pool",
]

gymnasium.register("kxgym/PreScreen-v0", "kxgym.envs.prescreen.env:PreScreenEnv")
gymnasium.register("kxgym/QueryCommit-v0", "kxgym.envs.query_commit.env:QueryCommitEnv")
gymnasium.register("kxgym/Crossmatch-v0", "kxgym.envs.crossmatch.env:CrossmatchEnv")
gymnasium.register("kxgym/Programme-v0", "kxgym.envs.programme.env:ProgrammeEnv")
