"""What a division into cells is worth, for each of the two objectives."""
