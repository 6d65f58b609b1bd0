# Stops short of 50 Hz mains.
name: gamma
low: 30
high: 48
