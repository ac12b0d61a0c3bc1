"""The scout's graph of positions, its growth and its replays. No I/O; see docs/scout.md."""
