"""The searches: the default one, and the published method that it is compared with."""
