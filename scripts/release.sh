#!/usr/bin/env bash
# Makes the release archive for this machine in a folder, by default dist/, and prints its path.
# Builds Annex first, unless ANNEX names a binary.
set -euo pipefail
root="$(cd "$(dirname "$0")/.." && pwd)"
mkdir -p "${1:-$root/dist}"
dist="$(cd "${1:-$root/dist}" && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT

if [[ -z "${ANNEX:-}" ]]; then
    cargo install --quiet --locked --path "$root" --root "$scratch" 2>"$scratch/build.log" ||
        { cat "$scratch/build.log" >&2 && false; }
    ANNEX="$scratch/bin/annex"
fi
name="$("$ANNEX" --version | tr ' ' -)-$(rustc --print host-tuple)"
folder="$scratch/$name"

mkdir -p "$folder/completions"
cp "$ANNEX" "$folder/annex"
tar -C "$root" --exclude node_modules --exclude __pycache__ -c {README,SECURITY}.md LICENSE-{APACHE,MIT} docs examples proto |
    tar -C "$folder" -x
"$ANNEX" completions bash >"$folder/completions/annex.bash"
"$ANNEX" completions zsh >"$folder/completions/_annex"
"$ANNEX" completions fish >"$folder/completions/annex.fish"

tar -C "$scratch" --owner 0 --group 0 -czf "$dist/$name.tar.gz" "$name"
(cd "$dist" && sha256sum "$name.tar.gz" >"$name.tar.gz.sha256")
echo "$dist/$name.tar.gz"
