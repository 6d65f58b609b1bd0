# Usual for hidden Markov models.
name: broad
low: 2
high: 30
