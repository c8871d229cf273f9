"""The line as a model: what a line file can say, and the rules that it must keep."""
