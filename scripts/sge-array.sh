#!/bin/bash
# One shard of a study for each task of a Grid Engine array:
#   qsub -t 1-8 scripts/sge-array.sh scenario=rsv shards=8 output=DIR
# simstudy must be on the PATH, or named in SIMSTUDY.
#$ -N simstudy
#$ -S /bin/bash
#$ -V
#$ -cwd
#$ -j y
#$ -l h_rt=01:00:00

exec "${SIMSTUDY:-simstudy}" run "$@" shard=auto
