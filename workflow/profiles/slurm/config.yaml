# The account and the partition are yours to give: see docs/cluster.md.
executor: slurm
jobs: 100 # SLURM jobs at a time
# The CPUs of one SLURM job. Uncapped, a group asks for one for each member, and may never start.
cores: 2
retries: 2 # each is a new SLURM job, with twice the memory and time
rerun-incomplete: true
latency-wait: 30 # s, for a shared file system
slurm-pass-command-as-script: true # or a shell would expand the text of --config
slurm-init-seconds-before-status-checks: 10 # then 10 s longer each time that nothing has ended
