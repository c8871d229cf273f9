"""A station that sends nothing: its signs, a first model of it, and the fit of that by simulation."""
