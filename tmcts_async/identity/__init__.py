"""How values, games and rollouts are told apart, in any process. Private."""
