"""The equations that span several devices."""
