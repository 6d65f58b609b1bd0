# @package _global_
name: ${oc.select:hydra.runtime.choices.experiment,study}
out: null
cache: .synchrostate-cache
seed: 0
overwrite: false
strict: false
dry_run: false
report: true
plugins: []

protocol:
  name: default

store:
  freqs: mean

compute:
  workers: null
  address: null
