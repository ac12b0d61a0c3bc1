"""Certify a plan for crossing a slippery lake once, and then follow it in the live environment."""

import gymnasium

from tmcts_adapters.gymnasium import Episodes
from tmcts_async import Scout, find_good_action_sync

env = gymnasium.make("FrozenLake-v1")
observation = env.reset(seed=1)[0]
episodes = Episodes(env, observation, scores=(0, 1), redeal=None)
result = find_good_action_sync(episodes.tree, episodes, threshold=0.5, scout=Scout(2000), seed=1)
print(result)
assert result.verdict == "win"
assert result.plan is not None

crossed = 0
for _ in range(200):
    env.reset()  # every crossing starts where the plan was certified
    action = result.action
    over = False
    while not over:
        observation, reward, ended, out_of_time = env.step(action)[:4]
        over = ended or out_of_time
        action = result.plan.choose(range(4), observation)
        if action is None:  # where the plan had no answer, its episodes moved at random
            action = env.action_space.sample()
    crossed += reward == 1
print(f"Crossed {crossed} times in 200")
