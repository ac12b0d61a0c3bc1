"""The stages of a search, one in each file: those that scout, and those that gather evidence."""
