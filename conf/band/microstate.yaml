# Usual for microstates.
name: microstate
low: 2
high: 20
