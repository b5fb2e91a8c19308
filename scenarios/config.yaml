# The keys of `simstudy run`, which `simstudy run --help` explains.
defaults:
  - _self_
  - scenario: null
  - design: null
  - estimator: null
  - override hydra/job_logging: none
  - override hydra/hydra_logging: none

replicates: null
seed: 1
output: null
n_jobs: null
beta: null
data: null
methods: null
shard: null
shards: 1
target_mcse: null
max_replicates: 100000
keep: false
time_limit: null

# The store is the only output: Hydra makes no folders of its own.
hydra:
  run:
    dir: .
  sweep:
    subdir: .
  output_subdir: null
  job:
    name: simstudy
    chdir: false
