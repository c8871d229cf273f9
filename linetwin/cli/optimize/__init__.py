"""One module for each `linetwin optimize` command, and what they share."""
