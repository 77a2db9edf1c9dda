#!/usr/bin/env bash
# Runs a cluster of three nodes on this machine, until Ctrl-C. Run it again to start the same cluster.
set -euo pipefail
folder="${1:?usage: three-nodes.sh FOLDER [FIRST_PORT]}"
port="${2:-7421}"
annex="${ANNEX:-annex}"
unset ANNEX_SERVER

nodes="a=http://127.0.0.1:$port,b=http://127.0.0.1:$((port + 1)),c=http://127.0.0.1:$((port + 2))"
trap 'kill $(jobs -p) 2>/dev/null; wait' EXIT
mkdir -p "$folder"
for node in a b c; do
    "$annex" serve --data "$folder/$node" --node "$node" --cluster "$nodes" >"$folder/$node.log" 2>&1 &
done

servers="127.0.0.1:$port,127.0.0.1:$((port + 1)),127.0.0.1:$((port + 2))"
for _ in {1..100}; do
    status="$("$annex" cluster status --server "$servers" 2>&1)" || true
    if [[ "$(grep -cE ' (leader|follower) ' <<<"$status")" == 3 && "$status" == *" leader "* ]]; then
        printf '%s\n\nIn another terminal: export ANNEX_SERVER=%s\n' "$status" "$servers"
        wait
        exit
    fi
    sleep 0.2
done
echo "the nodes have not come together:" >&2
tail "$folder"/?.log >&2
exit 1
