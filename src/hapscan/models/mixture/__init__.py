"""A normal mixture for the effects of multilocus genotype groups (Au, Lin and Foulkes 2011)."""
