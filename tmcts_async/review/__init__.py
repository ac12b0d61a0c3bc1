"""Finding, certifying and describing the mistakes in games. Private; it prints nothing."""
