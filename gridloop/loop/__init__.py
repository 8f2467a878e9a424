"""The closed loop: which simulators it has, how they are connected, and what steps them."""
