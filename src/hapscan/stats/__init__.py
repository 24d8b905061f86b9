"""Families, null models and tail probabilities."""
