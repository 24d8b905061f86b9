"""Haplotype groups from a penalty on differences of effects (Tzeng and Bondell 2010)."""
