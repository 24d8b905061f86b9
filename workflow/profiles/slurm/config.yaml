executor: slurm
jobs: 100
# Each retry asks for twice the memory and time.
retries: 2
# NFS can take this long to show a file that another node wrote.
latency-wait: 60
slurm-logdir: logs/slurm
slurm-init-seconds-before-status-checks: 10
