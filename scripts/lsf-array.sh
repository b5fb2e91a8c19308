#!/bin/bash
# One shard of a study for each task of an LSF array:
#   STUDY="scenario=rsv shards=8 output=DIR" bsub -J "simstudy[1-8]" < scripts/lsf-array.sh
# simstudy must be on the PATH, or named in SIMSTUDY.
#BSUB -n 1
#BSUB -W 01:00
#BSUB -o simstudy-%J-%I.log

read -ra arguments <<<"${STUDY:?set STUDY to the arguments of simstudy run}"
exec "${SIMSTUDY:-simstudy}" run "${arguments[@]}" shard=auto
