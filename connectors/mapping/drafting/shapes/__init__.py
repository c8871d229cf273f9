"""One drafter for each way of laying a plant's data out in a table."""
