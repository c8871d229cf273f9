"""The searches for each of the two objectives: the default one, and the published method."""
