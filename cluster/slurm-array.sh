#!/bin/bash
# Runs one shard of `sdes run` or `sdes sweep` in each task of a Slurm job array.
#
#   job=$(sbatch --parsable --array=0-15 --cpus-per-task=8 slurm-array.sh sdes sweep line.sdes --over pallets=2..=30)
#   sbatch --dependency=afterany:$job --wrap "sdes merge sdes-$job/part-*.json"
#
#SBATCH --job-name=sdes
#SBATCH --ntasks=1
#SBATCH --array=0-3
set -u

folder=sdes-${SLURM_ARRAY_JOB_ID:?submit this script with sbatch}
part=$folder/part-$SLURM_ARRAY_TASK_ID.json
mkdir -p "$folder" || exit

status=0
"$@" --shard auto --threads "${SLURM_CPUS_PER_TASK:-1}" --format json >"$part.unfinished" || status=$?

# With 3 or 4 there may still be results worth merging. A task that was killed leaves no part.
if [ "$status" -le 4 ] && [ -s "$part.unfinished" ]; then
    mv "$part.unfinished" "$part"
fi
exit "$status"
