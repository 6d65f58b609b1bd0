"""A hidden Markov model with Gaussian states, and the observations that it models."""
