"""The studies. Each is a function that returns a Result, and a command of the same name."""
