#!/usr/bin/env bash
# Runs the main job through sbatch on a private one-node Slurm, and compares it with a local run.
# Needs root, Debian's slurmctld, slurmd, slurm-client and munge, and sbmlvax[cluster] on the PATH.
set -euo pipefail

home=$(mktemp -d)
chmod 755 "$home"
daemons=()
trap 'kill "${daemons[@]}" 2>/dev/null; wait; rm -rf "$home"' EXIT
mkdir "$home"/{bin,state,spool}

# Without SLURM_CONF a client asks DNS for a controller, and Snakemake's plugin clears it in jobs.
export SLURM_CONF="$home/slurm.conf"
for client in sacct sacctmgr sbatch scancel scontrol sinfo squeue srun sshare; do
    printf '#!/bin/sh\nSLURM_CONF=%q exec %q "$@"\n' "$SLURM_CONF" "$(command -v $client)" >"$home/bin/$client"
    chmod +x "$home/bin/$client"
done
export PATH="$home/bin:$PATH"
node=$(hostname -s)
cat >"$SLURM_CONF" <<CONF
ClusterName=loopback
SlurmctldHost=$node(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$home/munge.socket
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=$node NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
CONF

mungekey --create --keyfile "$home/munge.key"
munged --foreground --force --key-file "$home/munge.key" --socket "$home/munge.socket" \
    --pid-file "$home/munged.pid" --seed-file "$home/munged.seed" 2>"$home/munged.log" &
daemons+=($!)
sleep 1
slurmctld -D 2>"$home/slurmctld.log" &
daemons+=($!)
slurmd -D -N "$node" 2>"$home/slurmd.log" &
daemons+=($!)
for _ in $(seq 30); do
    [ "$(sinfo --noheader --format %T 2>/dev/null)" = idle ] && break
    sleep 1
done
[ "$(sinfo --noheader --format %T)" = idle ] || { tail "$home"/*.log; exit 1; }

sbmlvax init "$home/cluster"
sbmlvax init "$home/local"
(cd "$home/cluster" && snakemake --profile workflow/profiles/slurm --config jobs=3 \
    --slurm-status-command squeue --slurm-init-seconds-before-status-checks 3 --seconds-between-status-checks 3) ||
    { find "$home" -path '*slurm_logs*' -name '*.log' -exec tail -n 25 {} +; tail "$home/slurmd.log"; exit 1; }
(cd "$home/local" && snakemake --cores 2 --quiet all)

echo "Jobs completed through sbatch: $(squeue --noheader --states completed | wc -l)"
diff --recursive --exclude work --exclude .lock "$home/local/results/huth" "$home/cluster/results/huth"
echo "The results on Slurm equal the local ones, byte for byte."
