"""What the plant's and the controller's simulators agree on: time, and their messages."""
