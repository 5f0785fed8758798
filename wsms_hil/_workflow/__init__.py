"""The steps of a run, from a bench and its devices to a record."""
