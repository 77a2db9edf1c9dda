# For scripts to source: a scratch folder, and servers of ANNEX_BINARY that end with the script.
scratch="$(mktemp -d)"
server=
trap '[[ -z "$server" ]] || kill "$server"; rm -rf "$scratch"' EXIT

# Runs a command with the address of a new, empty server as its last argument.
against_a_server() {
    local folder url
    folder="$(mktemp -d -p "$scratch")"
    mkfifo "$folder/ready"
    "$ANNEX_BINARY" serve --data "$folder/store" --listen 127.0.0.1:0 --json >"$folder/ready" &
    server=$!
    url="$(head -n 1 "$folder/ready" | python3 -c 'import json; print(json.loads(input())["url"])')"
    "$@" "$url"
    kill "$server"
    wait "$server"
    server=
}
