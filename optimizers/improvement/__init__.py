"""One ordered list of improvements of every kind, each valued after those before it."""
