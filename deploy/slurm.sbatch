#!/usr/bin/env bash
# Runs a study on a Ray that spans the allocation, and requeues itself until the study is done:
#
#     sbatch deploy/slurm.sbatch STUDY STORE
#
# Submit it from a shell in which `ffecmc` works. STORE must be on a shared file system, or s3://.
# It uses all the CPUs that the job holds. For whole nodes, replace --cpus-per-task below by --exclusive.
#
#SBATCH --job-name=ffecmc
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --mem-per-cpu=1G
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

study=${1:?usage: sbatch slurm.sbatch STUDY STORE}
store=${2:?usage: sbatch slurm.sbatch STUDY STORE}
[[ $store == *://* ]] || store=$(realpath -m "$store")
ffecmc plan "$study" --store "$store" | tail -n 5

# The token is only ever in the environment of this job's processes.
RAY_AUTH_TOKEN=$(python -P -c 'import secrets; print(secrets.token_hex(32))')
export RAY_AUTH_TOKEN RAY_AUTH_MODE=token RAY_USAGE_STATS_ENABLED=0
export RAY_USAGE_STATS_REPORT_URL=http://127.0.0.1:9  # or Ray reports that its statistics are off
export RAY_GRACEFUL_SHUTDOWN_DRAIN_TIMEOUT_S=0  # or a node outlives the job, waiting for a head that has gone
port=$((20000 + 2 * (SLURM_JOB_ID % 6000)))  # this one and the next: jobs that share a machine get their own

# This node's address as Slurm knows it. Left to itself, Ray takes the one that faces the internet.
address() {
    local name found
    name=$(scontrol show node "$SLURMD_NODENAME" | grep -o 'NodeAddr=[^ ]*' | cut -d= -f2)
    found=$(getent ahostsv4 "$name" | awk '$1 !~ /^127\./ && !seen++ {print $1}')
    [[ $found ]] || echo "$SLURMD_NODENAME has no address but loopback under the name $name; edit address()" >&2
    [[ $found ]] && echo "$found"
}

# Bytes for this node's workers: the job's, less 1.5 GB or a third for Ray itself and the driver. Left to itself,
# Ray may count on the whole machine's.
memory() {
    local megabytes=${SLURM_MEM_PER_NODE:-$((${SLURM_MEM_PER_CPU:-0} * SLURM_CPUS_ON_NODE))}
    ((megabytes > 0)) || return 0  # --mem=0 is all of it
    echo "--memory=$(((megabytes - (megabytes < 4500 ? megabytes / 3 : 1500)) * 2 ** 20))"
}

# One Ray node, until it gets SIGTERM. Its other ports are the system's choice.
node() {
    local home own
    own=$(address) || return
    home=$(mktemp -d /tmp/ffecmc-XXXXXX)  # Ray's sockets need a short path
    echo '{}' > "$home/ray_bootstrap_config.yaml"  # or Ray asks cloud metadata addresses where it runs
    cd "$home"  # Ray's processes import from their working folder
    PYTHONUSERBASE=$(python -m site --user-base) HOME=$home ray start --block --temp-dir="$home" \
        --object-store-memory=100000000 --dashboard-agent-listen-port=0 --min-worker-port=0 --max-worker-port=0 \
        --node-ip-address="$own" "$@" > /dev/null &
    trap 'kill $! 2> /dev/null' TERM
    wait $! || wait $! || true
    rm -rf "$home"
}
export -f address memory node
host=$(address)

started=()
finish() {
    scancel --signal=TERM "$SLURM_JOB_ID" || true  # this job's steps, not this script
    kill "${started[0]}" 2> /dev/null || true
    wait
}
trap finish EXIT

node --head --port="$port" --ray-client-server-port=$((port + 1)) \
    --num-cpus=0 --include-dashboard=false &
started+=($!)
until (: < "/dev/tcp/$host/$port") 2> /dev/null; do
    kill -0 "${started[0]}"
    sleep 1
done
# Each node asks Slurm for its own CPUs: whole nodes may differ, and have more than the job's --cpus-per-task.
env -u SLURM_CPUS_PER_TASK -u SLURM_TRES_PER_TASK srun --whole --cpu-bind=none --ntasks-per-node=1 \
    bash -c 'node $(memory) --num-cpus="$SLURM_CPUS_ON_NODE" "$@"' node --address="$host:$port" &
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
