"""The stages of a search, one in each file.

A search with a scout has a scouting stage and then a certifying one. Otherwise it only certifies.

| the tree | scouts by          | certifies by                                          |
| -------- | ------------------ | ----------------------------------------------------- |
| any      |                    | `certifying` or `comparing`, as `choice` decides      |
| a game   | `game_scouting`    | `replaying`                                           |
| episodes | `episode_scouting` | `episode_certifying`, around the test from `choice`   |

`scouting` and `episode` hold the base classes that these share.
"""
