#!/usr/bin/env bash
# Runs the quick config through a one-node SLURM on loopback, and compares it with a local run.
# Needs root, `make setup`, and Debian's slurmd, slurmctld, slurm-client and munge.
# The cluster lives in a scratch folder and ends with this script.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
export PATH="$root/.venv/bin:$PATH"
scratch=$(mktemp -d)
chmod 755 "$scratch"
daemons=()
trap 'kill "${daemons[@]}" 2>/dev/null; wait; rm -rf "$scratch"' EXIT
mkdir "$scratch"/{bin,state,spool,local,cluster}

export SLURM_CONF="$scratch/slurm.conf"
cat >"$SLURM_CONF" <<CONF
ClusterName=loopback
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
MinJobAge=3600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=2000
PartitionName=all Nodes=localhost Default=YES State=UP
CONF

# The executor clears SLURM_* from a job's environment, so each client is told of this cluster.
for client in sbatch scancel scontrol sinfo squeue srun; do
    printf '#!/bin/sh\nSLURM_CONF=%s exec %s "$@"\n' "$SLURM_CONF" "$(command -v $client)" \
        >"$scratch/bin/$client"
done
chmod +x "$scratch"/bin/*
export PATH="$scratch/bin:$PATH"

head -c 1024 /dev/urandom >"$scratch/munge.key"
chmod 600 "$scratch/munge.key"
munged --foreground --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" \
    --pid-file "$scratch/munge.pid" --seed-file "$scratch/munge.seed" 2>"$scratch/daemons.log" &
daemons+=($!)
sleep 1
slurmctld -D >>"$scratch/daemons.log" 2>&1 &
daemons+=($!)
slurmd -D -N localhost >>"$scratch/daemons.log" 2>&1 &
daemons+=($!)
for _ in $(seq 30); do
    [ "$(sinfo -h -o %t 2>/dev/null)" = idle ] && break
    sleep 1
done
sinfo -h -o %t | grep -qx idle || { cat "$scratch/daemons.log"; exit 1; }

quick=(snakemake -s "$root/Snakefile" --configfile "$root/config/quick.yaml")
(cd "$scratch/local" && "${quick[@]}" -j8 --quiet all)
# This cluster keeps no accounts, so job states come from squeue.
(cd "$scratch/cluster" && "${quick[@]}" --profile "$root/profiles/slurm" \
    --slurm-status-command squeue --slurm-init-seconds-before-status-checks 5 \
    --seconds-between-status-checks 2 --config reference="$scratch/local/results")

for table in "$scratch"/local/results/*/{parameters,designs}.csv; do
    cmp "$table" "${table/\/local\///cluster/}"
done
grep '^All' "$scratch/cluster/results/agreement.txt"
echo "SLURM gave the same parameters and designs as the local run, byte for byte."
