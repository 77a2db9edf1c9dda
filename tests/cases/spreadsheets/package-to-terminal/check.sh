#!/usr/bin/env bash
# A package that would go to a terminal is refused in one line, and nothing else is printed.
set -eu
store=$(mktemp -d)
trap 'rm -rf "$store"' EXIT
unset ANNEX_SERVER ANNEX_TOKEN
"$ANNEX" --data "$store" import "$(dirname "$0")/../../../fixtures/house.ifc" >/dev/null
on_a_terminal='import pty, sys; pty.spawn(sys.argv[1:])'
said=$(python3 -c "$on_a_terminal" "$ANNEX" --data "$store" export house --package </dev/null)
echo "$said"
[[ $said == *"name one with -o"* && $(wc -l <<<"$said") == 1 ]]
