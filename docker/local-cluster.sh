#!/usr/bin/env bash
# The compose file's cluster as local processes on loopback: PostgreSQL, search, a coordinator, a learner and rollout nodes.
# Usage: docker/local-cluster.sh FOLDER [ROLLOUT_NODES] [MORE FLAGS FOR train …]
# It needs PostgreSQL's server programs and curl. Run again on the same folder, it resumes. PORT sets the first of its three ports.
set -euo pipefail
[ $# -ge 1 ] || { sed -n 's/^# Usage/Usage/p' "$0" >&2; exit 2; }
mkdir -p "$1"
folder=$(realpath "$1") rollouts=${2:-2} port=${PORT:-7100}
shift $(($# < 2 ? $# : 2))

dotnet publish "$(dirname "$0")/../src/Host" -c Release -p:Accelerator="${ACCELERATOR:-cpu}" -o "$folder/app" >&2
strata="$folder/app/strata"
[ -f "$folder/certs/token" ] || "$strata" certs --out "$folder/certs" >&2

# PostgreSQL will not run as root.
PATH="$PATH:$(printf '%s:' /usr/lib/postgresql/*/bin)"
postgres() { if [ "$(id -u)" = 0 ]; then runuser -u postgres -- env -C / PATH="$PATH" "$@"; else "$@"; fi; }
database="$folder/postgres"
if [ ! -d "$database" ]; then
  install -d -m 700 "$database"
  (umask 077; head -c 24 /dev/urandom | base64 > "$database/password")
  [ "$(id -u)" != 0 ] || chown -R postgres "$database"
  postgres initdb -D "$database/data" -U strata --auth=scram-sha-256 --pwfile="$database/password" > /dev/null
fi
postgres pg_ctl start -s -w -D "$database/data" -l "$database/log" -o "-p $((port + 1)) -k '' -c listen_addresses=127.0.0.1"
trap 'kill $(jobs -p) 2> /dev/null; wait; postgres pg_ctl stop -s -m fast -D "$database/data"' EXIT

export STRATA_CERTS="$folder/certs" STRATA_JOURNAL="postgres://strata@127.0.0.1:$((port + 1))/postgres"
PGPASSWORD=$(cat "$database/password")
export PGPASSWORD

"$strata" serve-search --corpus demo:corpus.jsonl --listen "127.0.0.1:$((port + 2))" > "$folder/search.log" 2>&1 &
"$strata" node --roles learner --join "127.0.0.1:$port" --set threads=1 > "$folder/learner.log" 2>&1 &
for node in $(seq "$rollouts"); do
  "$strata" node --roles rollout --join "127.0.0.1:$port" --set threads=1 > "$folder/rollout-$node.log" 2>&1 &
done
curl --fail --silent --noproxy '*' --retry 60 --retry-delay 1 --retry-connrefused --cacert "$STRATA_CERTS/ca.pem" "https://localhost:$((port + 2))/health" > /dev/null

"$strata" train demo --run "$folder/run" --retriever "https://127.0.0.1:$((port + 2))/retrieve" --roles coordinator --listen "127.0.0.1:$port" "$@"
