"""The equations of a window: its devices, its network, and the parts that span the site."""
