"""The result files that gather what several steps have left."""
