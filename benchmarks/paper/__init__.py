"""The simulations of Li, Lam, Yao and Yao."""
