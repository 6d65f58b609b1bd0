# Usual for maps over time and frequency.
name: wide
low: 4
high: 40
