"""One window from measurements to orders: build it, search it, and read its solution."""
