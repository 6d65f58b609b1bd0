# The coherence paper's beta.
name: beta_wide
low: 14
high: 34
