"""Phase-shifter boards: the native protocol, and any line protocol that a profile describes."""
