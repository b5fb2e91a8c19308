#!/bin/bash
# One shard of a study for each task of a PBS array (on Torque, -t in place of -J):
#   STUDY="scenario=rsv shards=8 output=DIR" qsub -J 0-7 scripts/pbs-array.sh
# simstudy must be on the PATH, or named in SIMSTUDY.
#PBS -N simstudy
#PBS -V
#PBS -j oe
#PBS -l select=1:ncpus=1:mem=2gb
#PBS -l walltime=01:00:00

cd "${PBS_O_WORKDIR:-.}" || exit
read -ra arguments <<<"${STUDY:?set STUDY to the arguments of simstudy run}"
exec "${SIMSTUDY:-simstudy}" run "${arguments[@]}" shard=auto
