"""Games and simulators for tmcts-async, one to a package, built on its public names."""
