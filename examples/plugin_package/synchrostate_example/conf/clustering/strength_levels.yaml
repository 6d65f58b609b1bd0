name: strength_levels
scope: recording
levels: 3
