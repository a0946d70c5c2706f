#!/usr/bin/env bash
# Runs a study on a Ray that spans the allocation, and requeues itself until the study is done:
#
#     sbatch deploy/slurm.sbatch STUDY STORE
#
# Submit it from a shell in which `ffecmc` works. STORE must be on a shared file system, or s3://.
#
#SBATCH --job-name=ffecmc
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

study=${1:?usage: sbatch slurm.sbatch STUDY STORE}
store=${2:?usage: sbatch slurm.sbatch STUDY STORE}
[[ $store == *://* ]] || store=$(realpath -m "$store")
ffecmc plan "$study" --store "$store" | tail -n 5

# The token is only ever in the environment of this job's processes.
RAY_AUTH_TOKEN=$(python -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0  # or a node outlives the job, waiting for a head that has gone
host=$(python -c 'import socket; print(socket.gethostbyname(socket.gethostname()))')
port=$((20000 + 2 * (SLURM_JOB_ID % 6000)))  # this one and the next: jobs that share a machine get their own

# One Ray node, until it gets SIGTERM. Its other ports are the system's choice.
node() {
    local home
    home=$(mktemp -d /tmp/ffecmc-XXXXXX)  # Ray's sockets need a short path
    echo '{}' > "$home/ray_bootstrap_config.yaml"  # or Ray asks cloud metadata addresses where it runs
    PYTHONUSERBASE=$(python -m site --user-base) HOME=$home ray start --block --temp-dir="$home" \
        --object-store-memory=100000000 --dashboard-agent-listen-port=0 --min-worker-port=0 --max-worker-port=0 \
        "$@" > /dev/null &
    trap 'kill $! 2> /dev/null' TERM
    wait $! || wait $! || true
    rm -rf "$home"
}
export -f node

started=()
finish() {
    scancel --signal=TERM "$SLURM_JOB_ID" || true  # this job's steps, not this script
    kill "${started[0]}" 2> /dev/null || true
    wait
}
trap finish EXIT

node --head --node-ip-address="$host" --port="$port" --ray-client-server-port=$((port + 1)) \
    --num-cpus=0 --include-dashboard=false &
started+=($!)
until (: < "/dev/tcp/$host/$port") 2> /dev/null; do
    kill -0 "${started[0]}"
    sleep 1
done
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" bash -c 'node "$@"' node \
    --address="$host:$port" --num-cpus="$SLURM_CPUS_PER_TASK" &
started+=($!)

left=$(squeue --noheader --jobs="$SLURM_JOB_ID" --format=%L)
limit=()
[[ $left == *:* ]] && limit=(--walltime "$left")
ffecmc run "$study" --store "$store" --address "$host:$port" "${limit[@]}" &
driver=$!
while kill -0 "$driver" 2> /dev/null; do
    for part in "${started[@]}"; do
        if ! kill -0 "$part" 2> /dev/null; then
            echo "Ray has ended on the head or on all nodes; stopping the run" >&2
            kill "$driver"
            break 2
        fi
    done
    sleep 1
done
status=0
wait "$driver" || status=$?
if ((status == 75)); then  # the wall time is over, and all is saved
    finish
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
