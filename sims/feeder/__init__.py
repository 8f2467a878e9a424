"""One step of the site's networks: who gives way, the AC power flow, and heat."""
