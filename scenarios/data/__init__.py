"""Public profiles, weather and prices for the built-in cases. README.md gives their sources and terms."""
