"""The comments of `tmcts analyse`, which judge a played move against one threshold.

A comment makes two claims: the played move is worth less than the threshold, and another move is
worth at least the threshold. Each claim is wrong with probability at most delta / 2.
"""

from collections.abc import Awaitable, Callable

from ..config.flags import Flags
from ..config.plugins import describe_rollouts, search_depth
from ..plugin import GamePlugin, Note, Record
from ..result.answer import named_row
from ..result.result import Result
from ..result.settings import Goal
from ..tree.tree import Tree, tree_of_moves

RunSearch = Callable[[Goal, Tree, float, float, float], Awaitable[Result]]
"""Runs one search, given its goal, tree, threshold, tolerance and delta."""


async def comment_on_move(
    plugin: GamePlugin, flags: Flags, record: Record, result: Result, search: RunSearch
) -> str | None:
    """A comment if both claims can be certified. `result` is the search of `record.state`."""
    settings = result.settings
    if settings.goal != "good-action" or not named_row(result) or result.action == record.played:
        return None
    depth = search_depth(plugin, flags)
    threshold = settings.threshold or 0.0
    # Each search's threshold is shifted by its tolerance, so that the verdict we look for is a
    # claim about the user's threshold itself.
    tolerance = min(settings.tolerance, threshold, 1.0 - threshold)
    tree = tree_of_moves(plugin.game, record.state, depth, [record.played])
    of_played = await search("decide", tree, threshold - tolerance, tolerance, settings.delta / 2)
    if of_played.verdict != "lose":
        return None
    by_proof = settings.method == "proof"
    if settings.tolerance or not by_proof:
        # Proof search names a bad move with probability at most half of its own delta.
        delta = settings.delta if by_proof else settings.delta / 2
        tree = plugin.tree(record.state, depth)
        result = await search("good-action", tree, threshold + tolerance, tolerance, delta)
    if not named_row(result) or result.action == record.played:
        return None
    played = plugin.name_action(record.state, record.played)
    better = plugin.name_action(record.state, result.action)
    policy = describe_rollouts(plugin, flags)
    return (
        f"{played} is worth less than {threshold:g} and {better} at least that for "
        f"{plugin.player(record.state)} ({policy}, depth {depth}, delta {settings.delta:g})."
    )


def write_comments(plugin: GamePlugin, text: str, comments: dict[tuple[int, int, int], str]) -> str:
    """The file's text with the comments, which are keyed by (game, line, ply).

    Two games can share a line, so `annotate_games` is preferred. `annotate` is used if it is the
    one that the plugin's class overrides last.
    """
    names = {"annotate", "annotate_games"}
    owner = next(cls for cls in type(plugin).__mro__ if names & vars(cls).keys())
    if owner is GamePlugin or "annotate_games" not in vars(owner):
        return plugin.annotate(text, {key[1:]: words for key, words in comments.items()})
    notes = {(game, ply): Note(words) for (game, _, ply), words in comments.items()}
    return plugin.annotate_games(text, notes)
