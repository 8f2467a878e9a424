"""Which switches to move after a fault or a repair. It is decided apart from the window, which takes it as given."""
