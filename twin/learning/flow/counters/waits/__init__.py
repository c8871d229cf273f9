"""What each station waited for, from the flow equations."""
