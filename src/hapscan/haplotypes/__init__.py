"""Genotype patterns, compatible pairs, EM and similarity."""
