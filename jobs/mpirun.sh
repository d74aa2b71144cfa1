#!/bin/bash
# Runs a deepbnd command on several hosts without Slurm. They must share this folder and the installation.
#   jobs/mpirun.sh HOSTFILE run full --out runs/full
# HOSTFILE has one line for each host: its name and its number of ranks, as in "node1 32" or "node1 slots=32".
# MPIRUN_OPTIONS adds options for the launcher.
set -euo pipefail

hostfile=${1:?give a host file, and then the arguments of deepbnd}
shift
PATH=$(cd "$(dirname "$0")/.." && pwd)/.venv/bin:$PATH
deepbnd=${DEEPBND:-$(command -v deepbnd)}
mpiexec=$(PATH=$(dirname "$deepbnd"):$PATH command -v mpiexec)

hosts=() ranks=0
while IFS=$' \t:\r' read -r host count _ || [[ $host ]]; do
    host=${host#$'\xef\xbb\xbf'} count=${count#slots=}
    [[ -z $host || $host == \#* ]] && continue
    [[ -z $count || $count == \#* ]] && count=1
    if [[ ! $host =~ ^[A-Za-z0-9][A-Za-z0-9_.-]*$ || ! $count =~ ^[1-9][0-9]*$ ]]; then
        echo "$hostfile: '$host $count' is not a host and a number of ranks" >&2
        exit 2
    fi
    hosts+=("$host:$count") ranks=$((ranks + count))
done <"$hostfile"
((ranks)) || { echo "$hostfile names no host" >&2; exit 2; }

read -ra options <<<"${MPIRUN_OPTIONS:-}"
exec "$mpiexec" "${options[@]}" -host "$(IFS=,; echo "${hosts[*]}")" -n "$ranks" "$deepbnd" "$@"
