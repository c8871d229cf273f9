"""The flow of a line whose stations say which part they work on."""
