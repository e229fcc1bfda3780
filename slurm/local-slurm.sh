#!/usr/bin/env bash
# Tries train.sbatch on this machine: a private Slurm of two nodes trains the demo, is told half-way that its time is
# up, requeues, and finishes. Everything runs in a network namespace that has only loopback.
# Usage: slurm/local-slurm.sh NEW_FOLDER
# It needs root, and Debian's slurm-wlm, munge, postgresql and iproute2.
set -euo pipefail
[ $# = 1 ] || { sed -n 's/^# Usage/Usage/p' "$0" >&2; exit 2; }
here=$(dirname "$(realpath "$0")")
folder=$(realpath "$1")

if [ -z "${INSIDE_NAMESPACE:-}" ]; then
  mkdir "$folder"
  dotnet publish "$here/../src/Host" -c Release -o "$folder/app" >&2
  INSIDE_NAMESPACE=1 exec unshare --net --uts "$0" "$folder"
fi
ip link set lo up
# Slurm resolves no name on a machine whose only address is 127.0.0.1.
ip address add 127.0.0.2/32 dev lo
hostname localhost
cd "$folder"

export SLURM_CONF="$folder/slurm.conf"
cat > "$SLURM_CONF" <<CONF
ClusterName=local
SlurmctldHost=localhost(127.0.0.1)
AuthInfo=socket=$folder/munge.socket,cred_expire=10
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool-%n
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/%n.pid
ProctrackType=proctrack/linuxproc
MpiDefault=none
NodeName=node[1-2] NodeHostname=localhost NodeAddr=127.0.0.1 Port=[6821-6822] RealMemory=1000
PartitionName=all Nodes=ALL Default=YES State=UP
CONF

PATH="$PATH:$(printf '%s:' /usr/lib/postgresql/*/bin)"
postgres() { runuser -u postgres -- env -C / PATH="$PATH" "$@"; }
install -d -o postgres -m 700 postgres
postgres initdb -D "$folder/postgres/data" -U strata > /dev/null
postgres pg_ctl start -s -w -D "$folder/postgres/data" -l "$folder/postgres/log" -o "-k '' -c listen_addresses=127.0.0.1"
trap 'scancel --name strata; kill $(jobs -p); wait; postgres pg_ctl stop -s -m fast -D "$folder/postgres/data"' EXIT

# Waits for a command to succeed, for at most ten minutes.
await() { for _ in $(seq 1200); do "$@" && return; sleep 0.5; done; echo "Gave up waiting for: $*" >&2; exit 1; }
has_ten_steps() { [ -f run/metrics.jsonl ] && [ "$(wc -l < run/metrics.jsonl)" -ge 10 ]; }
has_ended() { [ -z "$(squeue --noheader)" ]; }

(umask 077; head -c 128 /dev/urandom > munge.key)
munged --foreground --force --key-file munge.key --socket "$folder/munge.socket" --pid-file munge.pid --seed-file munge.seed 2> munge.log &
await test -S munge.socket
slurmctld -D 2> slurmctld.log &
for node in node1 node2; do slurmd -D -N "$node" 2> "$node.log" & done

export STRATA="$folder/app/strata" STRATA_JOURNAL=postgres://strata@127.0.0.1/postgres STRATA_FLAGS="--set threads=1"
job=$(sbatch --parsable --nodes 2 --output job.log "$here/train.sbatch" demo --run "$folder/run")
await has_ten_steps
scancel --batch --signal USR1 "$job"
await has_ended

cat job.log
scontrol show job "$job" | grep -Eo '(JobState|Restarts|ExitCode)=[^ ]*'
"$STRATA" replay run --verify
