"""Window layout and the scan's kernels."""
