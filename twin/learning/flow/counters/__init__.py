"""The flow of a line whose stations count their parts but do not name them."""
