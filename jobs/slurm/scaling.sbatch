#!/bin/bash
# Strong and weak scaling on 1, 2, 4, ... ranks, up to the whole allocation. Submit it from a clone.
#   sbatch jobs/slurm/scaling.sbatch [RESULTS [--size FACTOR] [--rounds N]]
# The default sizes suit up to about 8 ranks; raise --size in proportion for more.
#SBATCH --job-name=deepbnd-scaling
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=2
#SBATCH --time=02:00:00
#SBATCH --output=slurm-scaling-%j.out

RESULTS=${1:-runs/scaling}
PYTHON=$(PATH=$PWD/.venv/bin:$PATH command -v python)

ranks=()
for ((count = 1; count <= SLURM_NTASKS; count *= 2)); do ranks+=("$count"); done
"$PYTHON" perf/benchmark.py scaling --ranks "${ranks[@]}" --out "$RESULTS" \
    --launcher "srun --mpi=${SLURM_MPI_TYPE:-pmi2} --kill-on-bad-exit=1" "${@:2}"
