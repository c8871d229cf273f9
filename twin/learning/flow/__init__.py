"""Who fed whom, and when each part started and left."""
