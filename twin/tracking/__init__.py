"""Where the parts are: what was launched, what waits in each buffer, and how far each order has come."""
