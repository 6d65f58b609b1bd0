name: slurm
# One job a worker. Any other argument of dask_jobqueue.SLURMCluster can be added with a plus.
slurm:
  queue: null
  account: null
  memory: 4GB
  walltime: "01:00:00"
