"""Genotype files, the store that they are ingested into, and reading from it."""
