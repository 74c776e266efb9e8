"""Finds a code's fastest settings that meet an error, and not by luck.

A *ladder* is a list of settings that differ only in their resolution, coarsest first. An error
that changes its sign is small at some rung. So a rung counts only if all finer ones that were
tried meet the goal too, and there are at least `FINER` of them.
"""

import math
from dataclasses import dataclass, field

FINER = 3
# Times are noisy, so settings that are this much slower than the best stay in the running.
MARGIN = 1.3


@dataclass
class Run:
    """`error` is on the scale of the job's goals, and infinite if the run failed."""

    settings: dict
    seconds: float
    error: float
    values: dict = field(default_factory=dict)


def settled(runs, goal):
    """The first rung from which on all meet the goal; past the end if the last one does not."""
    return max((i + 1 for i, run in enumerate(runs) if not run.error <= goal), default=0)


def accepted(climbs, goal):
    """Each ladder's coarsest rung that counts, fastest first."""
    firsts = [(runs, settled(runs, goal)) for runs in climbs]
    found = [runs[first] for runs, first in firsts if len(runs) - first > FINER]
    return sorted(found, key=lambda run: run.seconds)


def climb(ladders, measure, goals, patience):
    """The runs on each ladder. The cheapest goes on first, until none can beat the best.

    Args:
        ladders: Lists of settings.
        measure: Takes settings, and returns their `Run`.
        goals: The errors to reach.
        patience: The seconds of a run at which to give up on a goal.
    """
    # A mesh that is too coarse can be slow to solve on, so no ladder is judged by one rung.
    climbs = [[measure(settings) for settings in ladder[:2]] for ladder in ladders]

    def hope(runs, goal, limit):
        """The least time that this ladder may yet offer; infinite if that is of no use."""
        first = settled(runs, goal)
        seconds = runs[min(first, len(runs) - 1)].seconds
        return seconds if len(runs) - first <= FINER and seconds < limit else math.inf

    while True:
        best = {goal: accepted(climbs, goal) for goal in goals}
        limits = {g: MARGIN * runs[0].seconds if runs else patience for g, runs in best.items()}
        hopes = [
            min(hope(runs, *pair) for pair in limits.items())
            if len(runs) < len(ladder)
            else math.inf
            for runs, ladder in zip(climbs, ladders, strict=True)
        ]
        if min(hopes) == math.inf:
            return climbs
        chosen = hopes.index(min(hopes))
        climbs[chosen].append(measure(ladders[chosen][len(climbs[chosen])]))


def fastest(runs, goal):
    """The fastest run that meets the goal, or else the one that comes nearest."""
    return min(runs, key=lambda run: (max(run.error, goal), run.seconds))
