"""Finding and certifying the mistakes in a game. It shows nothing: the command line does."""
