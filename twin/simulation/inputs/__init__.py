"""What every engine receives: a replication's set-up, start state, random numbers and working time."""
