"""The files that chess positions and games come in."""
