#!/usr/bin/env bash
# Runs a command, by default the SLURM test, beside a one-node SLURM on loopback that ends with it.
# Needs root and Debian's slurm-wlm and munge.
set -euo pipefail
home=$(mktemp -d)
chmod 755 "$home"
trap 'kill $(jobs -p); wait; rm -rf "$home"' EXIT
export SLURM_CONF=$home/slurm.conf BRAINSTATES_TEST_SLURM=1
node=$(hostname -s)
cat > "$SLURM_CONF" <<END
ClusterName=test
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$home/munge.socket
StateSaveLocation=$home
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
NodeName=$node NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=16000
PartitionName=main Nodes=ALL Default=YES State=UP
END
# Snakemake clears SLURM_* variables, so each command gets a wrapper that names the configuration again.
mkdir "$home/bin"
for name in sacct sacctmgr sbatch scancel scontrol sinfo squeue srun sshare; do
    printf '#!/bin/sh\nSLURM_CONF=%s exec %s "$@"\n' "$SLURM_CONF" "$(command -v $name)" > "$home/bin/$name"
done
chmod +x "$home"/bin/*
export PATH=$home/bin:$PATH
mungekey --create --keyfile "$home/munge.key"
munged --foreground --force --key-file "$home/munge.key" --socket "$home/munge.socket" \
    --pid-file "$home/munge.pid" --seed-file "$home/munge.seed" 2> /dev/null &
sleep 1
slurmctld -D 2> "$home/slurmctld.log" &
slurmd -D 2> "$home/slurmd.log" &
timeout 60 srun true || { tail "$home"/*.log; exit 1; }
if [ $# -eq 0 ]; then set -- .venv/bin/pytest tests/batch/test_batches.py -k on_slurm; fi
"$@"
