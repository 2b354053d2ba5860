#!/bin/bash
# Runs "$@" beside a one-machine Slurm. Start it as root in new network and host-name namespaces
# (unshare -n -u), where only loopback exists. The first argument is a scratch folder.
set -eu
home=$1
shift
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # name look-up fails with only 127.0.0.1

mkdir -p "$home/state" "$home/spool"
mungekey --create --keyfile="$home/munge.key"
export SLURM_CONF="$home/slurm.conf"
cat >"$SLURM_CONF" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$home/munge.socket
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
StateSaveLocation=$home/state
SlurmdSpoolDir=$home/spool
SlurmctldPidFile=$home/slurmctld.pid
SlurmdPidFile=$home/slurmd.pid
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000
PartitionName=all Nodes=localhost Default=YES State=UP
CONF

daemons=()
trap 'kill "${daemons[@]}"; wait' EXIT
munged --foreground --force --key-file="$home/munge.key" --socket="$home/munge.socket" \
    --pid-file="$home/munged.pid" --seed-file="$home/munged.seed" &>"$home/munged.log" &
daemons+=($!)
for _ in {1..100}; do [ -S "$home/munge.socket" ] && break || sleep 0.1; done
slurmctld -D &>"$home/slurmctld.log" &
daemons+=($!)
slurmd -D -N localhost &>"$home/slurmd.log" &
daemons+=($!)
for _ in {1..60}; do [ "$(sinfo -h -o %t 2>/dev/null)" = idle ] && break || sleep 0.5; done
"$@"
