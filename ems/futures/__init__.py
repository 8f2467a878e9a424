"""What a window plans for: its intervals, and the tree of scenarios and outages on them."""
