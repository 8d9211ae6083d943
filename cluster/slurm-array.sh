#!/bin/bash
# Runs one shard of `sdes run` or `sdes sweep` in each task of a Slurm job array.
#
#   job=$(sbatch --parsable --array=0-15 --cpus-per-task=8 slurm-array.sh sdes sweep line.sdes --over pallets=2..=30)
#   job=${job%%;*}    # sbatch may print "id;cluster"
#   sbatch --dependency=afterany:$job --wrap "sdes merge sdes-$job/part-*.json"
#
# To run tasks 3 and 7 of that job again, with its command or with another that follows:
#
#   sbatch --array=3,7 --cpus-per-task=8 slurm-array.sh --again $job
#
#SBATCH --job-name=sdes
#SBATCH --ntasks=1
#SBATCH --array=0-3
set -u

task=${SLURM_ARRAY_TASK_ID:?submit this script with sbatch}

# The file `job` holds the array's first index, step and size, and then the command. Each word ends in a zero byte.
if [ "${1:-}" = --again ]; then
    job=${2:?give the number of the job after --again}
    folder=sdes-${job%%;*}
    shift 2
    if [ ! -f "$folder/job" ]; then
        echo "error: there is no $folder/job; submit from the folder in which that job ran" >&2
        exit 2
    fi
    saved=()
    while IFS= read -r -d '' word; do saved+=("$word"); done <"$folder/job"
    export SLURM_ARRAY_TASK_MIN=${saved[0]} SLURM_ARRAY_TASK_STEP=${saved[1]} SLURM_ARRAY_TASK_COUNT=${saved[2]}
    unset SLURM_ARRAY_TASK_MAX
    if [ $# = 0 ]; then set -- "${saved[@]:3}"; fi
else
    : "${1:?give the command to run, such as: sdes run model.sdes --horizon 1e6 --replications 64}"
    folder=sdes-${SLURM_ARRAY_JOB_ID:?}
    mkdir -p "$folder" || exit
    printf '%s\0' "${SLURM_ARRAY_TASK_MIN:-0}" "${SLURM_ARRAY_TASK_STEP:-1}" "${SLURM_ARRAY_TASK_COUNT:?}" "$@" \
        >"$folder/job.$task" && mv "$folder/job.$task" "$folder/job" || exit
fi
part=$folder/part-$task.json

# At the time limit Slurm sends SIGTERM. The command then prints what it has, and this script must outlive it.
"$@" --shard auto --threads "${SLURM_CPUS_PER_TASK:-1}" --format json >"$part.unfinished" &
command=$!
trap 'signalled=1; kill -TERM "$command" 2>/dev/null' TERM INT
while
    signalled=0
    wait "$command"
    status=$?
    [ "$signalled" = 1 ] && [ "$status" -gt 128 ]
do :; done

# With 3 or 4 there may still be results worth merging. A task that was killed leaves no part.
if [ "$status" -le 4 ] && [ -s "$part.unfinished" ]; then
    mv "$part.unfinished" "$part"
fi
exit "$status"
