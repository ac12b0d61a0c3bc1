"""Small worlds for guided episodes. Run as a program, it plays their stories in JSON lines."""

import json
import os
import random
import signal
import sys
import time

DOORS = {"left": 0.9, "middle": 0.5, "right": 0.2}
"""Each is worth this to a player who follows the hint, and a third of it to one who guesses."""


def doors_story(seed):
    """Open a door, and then pick the box that a hint points to."""
    rng = random.Random(seed)
    hint, luck = rng.randrange(3), rng.random()
    door = yield {"moves": list(DOORS), "view": "hall"}
    box = yield {"moves": [0, 1, 2], "view": [door, hint]}
    return float(box == hint and luck < DOORS[door])


def doors(guide, seed):
    story, move = doors_story(seed), None
    try:
        while True:
            move = guide.choose(**story.send(move))
    except StopIteration as end:
        return end.value


def worthless(guide, seed):
    """Every plan is worth 0.5, yet on any one seed half of all ways to play win."""
    path = [guide.choose(range(3), "start")]
    for _ in range(2):
        path.append(guide.choose(range(2), (*path, seed % 4)))
    return float(random.Random(f"{seed} {path}").random() < 0.5)


def stumble(how, marker, seed):
    """Once, as the marker shows."""
    if how == "none" or seed % 10:
        return
    try:
        os.close(os.open(marker, os.O_CREAT | os.O_EXCL))
    except FileExistsError:
        return
    if how == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    if how == "raise":
        raise OSError("the table fell over")
    while os.path.exists(marker):
        time.sleep(0.02)


def unsteady_doors(how, marker, guide, seed):
    """It fails after its choices, so a rerun with the same guide would play another door."""
    score = doors(guide, seed)
    stumble(how, marker, seed)
    return score


def play(search, episode, count=None):
    """To the end, or so many episodes. Returns their tickets."""
    tickets = []
    while len(tickets) != count and not search.done:
        tickets.append(ticket := search.ask())
        search.tell(ticket, episode(ticket.state, ticket.seed))
    return tickets


def play_favouring(search, episode, is_early, most=200):
    """Hold back all results but the early ones for as long as the search goes on asking."""
    late = []
    while not search.done:
        ticket = search.ask() if len(late) < most else None
        if ticket is None:
            search.tell(*late.pop(0))
        elif is_early(ticket, score := episode(ticket.state, ticket.seed)):
            search.tell(ticket, score)
        else:
            late.append((ticket, score))
    return search.result()


def worthless_story(seed):
    path = [(yield {"moves": [0, 1, 2], "view": "start"})]
    for _ in range(2):
        path.append((yield {"moves": [0, 1], "view": [*path, seed % 4]}))
    return float(random.Random(f"{seed} {path}").random() < 0.5)


def serve(world="doors", how="none", marker=None):
    stories = {}
    for line in sys.stdin:
        told = json.loads(line)
        number = told["id"]
        if "seed" in told:
            tell = {"doors": doors_story, "worthless": worthless_story}[world]
            stories[number] = tell(told["seed"]), told["seed"]
        try:
            reply = stories[number][0].send(told.get("move"))
        except StopIteration as end:
            stumble(how, marker, stories.pop(number)[1])
            reply = {"reward": end.value}
        print(json.dumps({"id": number, **reply}), flush=True)


if __name__ == "__main__":
    serve(*sys.argv[1:])
