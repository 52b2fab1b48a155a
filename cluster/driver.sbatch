#!/usr/bin/env bash
# Runs the driver itself as a job. Its arguments are those of netstudy run:
#
#   sbatch driver.sbatch capacity.toml --cluster slurm.toml
#
# Five minutes before the time limit it saves, requeues itself, and resumes when it starts again.
# It does the same after a preemption. Submit it with netstudy on the PATH.
#SBATCH --job-name=netstudy-driver
#SBATCH --cpus-per-task=1
#SBATCH --mem=2G
#SBATCH --time=24:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
#SBATCH --output=netstudy-driver-%j.log

if [[ " $* " == *" --overwrite "* ]]; then
    echo "--overwrite would discard the results at each requeue; remove the store instead" >&2
    exit 2
fi

netstudy run "$@" &
driver=$!

stop() {
    kill -TERM "$driver"
    wait "$driver"
}
trap 'stop; scontrol requeue "$SLURM_JOB_ID"; exit 0' USR1
trap 'stop; exit 130' TERM
wait "$driver"
