"""From a game's name and the flags to a plugin, a rollout and a search's options. Private.

The command line and `review_games` share this package. It prints nothing and parses no arguments.
"""
