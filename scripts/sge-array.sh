#!/bin/bash
# One shard of a study for each task of a Grid Engine array:
#   qsub -t 1-8 scripts/sge-array.sh scenario=rsv shards=8 output=DIR
# simstudy must be on the PATH, or named in SIMSTUDY.
#$ -N simstudy
#$ -S /bin/bash
#$ -V
#$ -cwd
#$ -j y
# At s_rt the job is sent SIGUSR1, and saves its work. Keep it a little below h_rt, which kills.
#$ -l s_rt=00:58:00
#$ -l h_rt=01:00:00

exec "${SIMSTUDY:-simstudy}" run "$@" shard=auto
