"""What each stop, and each cause of lost time, cost in parts at the end of the line."""
