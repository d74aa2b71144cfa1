#!/bin/bash
# Training on CPUs.
#   sbatch jobs/slurm/train.sbatch CONFIG OUT
#SBATCH --job-name=deepbnd-train
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --time=04:00:00
#SBATCH --output=slurm-train-%j.out
#SBATCH --open-mode=append
#SBATCH --signal=B:USR1@60
#SBATCH --requeue

CONFIG=${1:?give a configuration}
OUT=${2:?give an output folder}
GROUP_SIZE=1
MODULES=()
DEEPBND=("$(PATH=$PWD/.venv/bin:$PATH command -v deepbnd || echo deepbnd)")
# pmi2 is for MPICH (conda-forge, the wheels); Open MPI needs pmix.
LAUNCHER=(srun --mpi="${SLURM_MPI_TYPE:-pmi2}" --kill-on-bad-exit=1)
ARGUMENTS=(train "$CONFIG" --out "$OUT" --group-size "$GROUP_SIZE")

for module in "${MODULES[@]}"; do module load "$module" || exit 1; done
# Where a site sets SBATCH_EXPORT=NONE, the ranks would start without these modules.
export SLURM_EXPORT_ENV=ALL

# MPICH names its shared memory after the step, and a run that was killed as it started leaves that behind.
# Empty steps give each restart a number of its own.
for ((step = 0; step < ${SLURM_RESTART_COUNT:-0}; step++)); do "${LAUNCHER[@]}" true; done

# The launcher runs in the background, so that this shell can pass a signal on and wait again.
"${LAUNCHER[@]}" "${DEEPBND[@]}" "${ARGUMENTS[@]}" &
launcher=$! signalled=
trap 'signalled=1; kill -USR1 "$launcher" 2>/dev/null' USR1 TERM
wait "$launcher"; status=$?
while kill -0 "$launcher" 2>/dev/null; do wait "$launcher"; status=$?; done

# 75 means "saved and stopped". A job that was cancelled is no longer RUNNING, and stays cancelled.
job=${SLURM_ARRAY_JOB_ID:-$SLURM_JOB_ID}${SLURM_ARRAY_TASK_ID:+_$SLURM_ARRAY_TASK_ID}
if [[ $status == 75 || ($signalled && $status != 0) ]] && [[ $(unset "${!SQUEUE_@}"; squeue -h -j "$job" -o %T) == RUNNING ]]; then
    scontrol requeue "$job"
fi

# 3 means "done, but for some failed cells": later stages go on without them.
exit $((status == 3 ? 0 : status))
