# @package _global_
# What every state finder shares. Each finder's own file gives `scope`.
clustering:
  saved: null
  describe_groups: false

surrogate:
  enabled: false
  shifts: 99
  pairs: 256
