"""What a solve returns, for each of the two objectives."""
