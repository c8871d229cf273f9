"""The departure-time recursion: a serial line simulated without an event queue."""
