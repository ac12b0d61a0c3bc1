"""An answer that can show itself."""

from dataclasses import dataclass

from . import display
from .answer import Answer


@dataclass(frozen=True, repr=False, kw_only=True)
class Result(Answer):
    """A search's answer, or its state so far. `print(result)` explains it in words.

    Two results are equal if they differ only in how they were run, such as in their seconds.

    Attributes:
        verdict: The answer, wrong with probability at most delta.
        action: The certified action, or None. `find_best_action` gives its leader even when
            undecided.
        rollouts: The rollouts started, including those whose rewards were not needed.
        stopped_by: Why the search ended: "decided", "max_rollouts", "time_limit", "max_nodes",
            "error" or "cancelled". It is "running" in a progress report.
        seed: The seed that was used, whether given or drawn.
        rows: A `Row` for each action at the root.
        leaning: The verdict that the estimates suggest. The guarantee does not cover it.
        leader: The action that the estimates suggest. The guarantee does not cover it.
        estimate: The root's estimated value, or None. The guarantee does not cover it.
        lower: A lower bound on the root's value.
        upper: An upper bound on the root's value.
        confidence: The least probability that the verdict and all bounds, the rows' too, hold
            together.
        nodes: Nodes of the tree that the search has made.
        proof: The proof tree behind the verdict. None if undecided, and from `estimate_value`.
        faults: Counts of failed rollouts.
        seconds: Time spent in this run.
        settings: The question and the limits, with the defaults filled in.
        scout_rollouts: How many of `rollouts` the scout took.
        line: The scout's principal variation, from `leader` on, with the likeliest chance outcomes.
            The guarantee does not cover it.
        exact: Whether the verdict rests on finished games alone, and so holds under perfect play.
        solved: Whether finished games alone fix the root's value, and not only the verdict.
        depth: In a game: the number of moves to which every reply is checked.
        cut_by_chance: Whether a chance node ended the tree short of `depth`. It does so only
            without a scout.
        unsettled: Whether the verdict rests on a scout whose value was still moving towards the
            threshold.
        plan: With episodes: the policy that the guided players follow after the first move. The
            verdict is about this policy.
        player: With episodes: the player who asks.
        guided: With episodes: the players who followed the plan in the certifying episodes.
        beyond: With episodes: the share of the certifying episodes that reached a view which the
            plan has no move for.
        assumptions: What the verdict and the bounds assume beyond the usual conditions, a sentence
            each.
        ranges: Under `Observed()`: every range that the verdict and the bounds assume.
        regret: No action is worth more than `leader` by over this, with probability `confidence`,
            whenever the result is read. It is infinite while some action has no upper bound, and
            None if the root has no actions to maximize over.
        needed: A guess at the further rollouts that a certificate would take. It is None once
            there is a verdict, and where there is nothing to guess from.
        luck: With episodes that give values to `Guide.roll`: the scores' spread before and after
            their luck was subtracted. It is None until a first move has had two such episodes.
    """

    def __repr__(self) -> str:
        return (
            f"Result(verdict={self.verdict.value!r}, action={self.action!r}, "
            f"rollouts={self.rollouts}, stopped_by={self.stopped_by!r})"
        )

    def __str__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)
