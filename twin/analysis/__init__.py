"""What the twin finds out about a plant: bottlenecks, figures, and how sure they are."""
