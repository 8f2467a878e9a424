"""The plant and the EMS as two simulators for a user's own mosaik world; see docs/2-how-to/mosaik.md.

Each is built from a case when the world starts it, and all that passes between them is JSON data.
"""
