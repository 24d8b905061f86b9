"""From findings to decisions: each sample's copies and scores, in the study and in other genotypes."""
