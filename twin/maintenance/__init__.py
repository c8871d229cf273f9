"""When a machine can stand for free, which to repair first, and which to service before it fails."""
