#!/usr/bin/env bash
# Imports a small house, extends and edits it, reads its past and exports it, in a scratch store.
# Builds Annex first, unless ANNEX names a binary or this is an unpacked release.
set -euo pipefail
cd "$(dirname "$0")"

scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cp house.ifc facility.eex "$scratch"
if [[ -z "${ANNEX:-}" && -x ../../annex ]]; then
    ANNEX="$PWD/../../annex"
elif [[ -z "${ANNEX:-}" ]]; then
    cargo build --release --locked
    target="$(cargo metadata --format-version 1 --no-deps | sed 's/.*"target_directory":"\([^"]*\)".*/\1/')"
    ANNEX="$target/release/annex"
fi
cd "$scratch"

annex() {
    printf '\n$ annex %s\n' "$*"
    "$ANNEX" --data store "$@"
}

annex schema define facility.eex
annex import house.ifc --extension Facility
annex list house IfcElement
annex set house 20 AssetTag=W-17
annex export house -o tagged.ifc
annex set house 20 Name=Renamed
annex get house@2 20
annex detach house Facility
annex get house@3 20 AssetTag
annex log house
annex export house@1 -o original.ifc

cmp original.ifc tagged.ifc
printf '\nThe asset tag left the IFC file byte for byte the same.\n'
