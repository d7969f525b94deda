"""Thinning laws, innovation laws, and the kernel that joins them."""
