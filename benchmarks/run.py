"""Every figure in docs/figures.md: python benchmarks/run.py [NAME ...]"""

import argparse
from collections.abc import Callable
from pathlib import Path

import accuracy
import backgammon_rollouts
import calibration
import cards
import chess_play
import control
import environments
import episodes
import later_moves
import luck
import matches
import observed
import plans
import reviews
import rollouts
import samplers
import scaling
import scouting
import selection
import speed
import spiel_games

BENCHMARKS: dict[str, Callable[[argparse.Namespace], None]] = {
    "solved": accuracy.solved,
    "openings": accuracy.openings,
    "curve": accuracy.curve,
    "in-flight": accuracy.in_flight,
    "pig": accuracy.pig,
    "connect4-match": matches.connect4,
    "twelve-games": matches.twelve_games,
    "longer-searches": matches.longer_searches,
    "six-games": matches.six_games,
    "twelve-by-episodes": matches.twelve_by_episodes,
    "longer-episodes": matches.longer_episodes,
    "bot-constants": matches.constants,
    "pig-match": matches.pig,
    "openspiel-games": spiel_games.table,
    "card-matches": cards.matches,
    "card-speed": cards.speed,
    "card-pairing": cards.pairing,
    "scout-speed": scouting.speed,
    "scout-concurrency": scouting.concurrency,
    "scout-memory": scouting.memory,
    "scout-next-move": scouting.next_move,
    "plans": plans.worth,
    "blackjack": environments.blackjack,
    "copies": environments.copies,
    "cartpole": control.cartpole,
    "pendulum": control.pendulum,
    "coins": episodes.coins,
    "luck-savings": luck.savings,
    "luck-errors": luck.errors,
    "backgammon": backgammon_rollouts.checker_plays,
    "later-moves": later_moves.regrets,
    "episodes-in-flight": episodes.in_flight,
    "episode-processes": episodes.processes,
    "choose": episodes.choose,
    "table-size": episodes.table_size,
    "evaluations": scouting.evaluations,
    "ratios": rollouts.bound_ratios,
    "families": samplers.families,
    "needle": samplers.needle,
    "transpositions": samplers.transpositions,
    "rd-tracking": rollouts.rd_tracking,
    "best-action": rollouts.best_action,
    "certifying": selection.certifying,
    "leaders": selection.leaders,
    "needed": selection.needed,
    "good-policy": selection.good_policy,
    "calibration": calibration.verdicts,
    "coverage": calibration.best_action_and_bounds,
    "differences": calibration.differences,
    "episode-errors": calibration.episodes,
    "observed-errors": observed.errors,
    "regret-errors": observed.regret,
    "needed-in-trees": observed.needed,
    "updates": scaling.updates,
    "memory": scaling.memory,
    "soak": scaling.soak,
    "throughput": speed.throughput,
    "overhead": speed.overhead,
    "move-overhead": speed.move_overhead,
    "concurrency": speed.concurrency,
    "processes": speed.processes,
    "start-up": speed.start_up,
    "bot": matches.bot,
    "values": reviews.values,
    "chess-reviews": reviews.chess_games,
    "connect4-reviews": reviews.connect4_games,
    "chess-games": chess_play.random_games,
    "quick-puzzles": chess_play.quick_puzzles,
    "puzzles": chess_play.puzzles,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    parser.add_argument("--trees", type=Path, help="a folder with reference.csv; default: generate")
    parser.add_argument("--solved", type=Path, help="a folder with Pascal Pons's test sets")
    parser.add_argument("--games", type=Path, help="a PGN to review")
    parser.add_argument("--spiel", action="append", help="an OpenSpiel game for the matches")
    parser.add_argument("--puzzles", type=Path, help="a Lichess puzzle CSV")
    parser.add_argument("--out", type=Path, default=Path("build"), help="the folder for plots")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies the number of runs")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BENCHMARKS):
        parser.error(f"no benchmark {min(unknown)}; choose from {', '.join(BENCHMARKS)}")
    for name in arguments.names or BENCHMARKS:
        print(f"\n## {name}\n", flush=True)
        BENCHMARKS[name](arguments)


if __name__ == "__main__":
    main()
