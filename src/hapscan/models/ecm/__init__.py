"""A linear mixed model whose cluster memberships are ambiguous (Foulkes, Yucel and Li 2008)."""
