"""What the exchange with the grid costs, and what the local market pays."""
