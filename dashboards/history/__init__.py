"""A line's past on the page and in the API: trends, stops and corrections."""
