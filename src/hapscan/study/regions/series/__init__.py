"""Series of rare haplotypes: the regions that they alone find, and what they add to the others."""
