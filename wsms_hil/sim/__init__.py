"""A simulated bench whose devices speak the real wire protocols on loopback."""
