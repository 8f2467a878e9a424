"""The built-in controllers, the fast layer, and their mosaik simulator."""
