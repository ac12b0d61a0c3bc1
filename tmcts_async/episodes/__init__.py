"""The guide that an episode asks, the table that a scout learns, and the plan. No I/O."""
