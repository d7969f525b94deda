"""The likelihood's derivatives, and Newton's method on them."""
