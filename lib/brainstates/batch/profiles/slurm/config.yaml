# brainstates run ... -- --profile slurm
# Each notebook's memory and time come from its study.toml. Add your site's settings on the command line:
#   -- --profile slurm --default-resources slurm_partition=short slurm_account=mylab
executor: slurm
jobs: 200
latency-wait: 60
