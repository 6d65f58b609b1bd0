# The synchrostates paper's gamma.
name: gamma_wide
low: 30
high: 50
