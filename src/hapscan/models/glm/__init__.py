"""The haplotype GLM for unknown phase (Burkett et al. 2006)."""
