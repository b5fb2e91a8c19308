#!/bin/bash
# One shard of a study for each task of a Slurm array:
#   sbatch --array=0-7 scripts/slurm-array.sh scenario=rsv shards=8 output=DIR
# simstudy must be on the PATH, or named in SIMSTUDY.
#SBATCH --job-name=simstudy
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=2G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --output=simstudy-%A-%a.log

# With exec, Slurm's SIGTERM reaches simstudy, which saves its finished work.
exec "${SIMSTUDY:-simstudy}" run "$@" shard=auto
