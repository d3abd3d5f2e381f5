#!/bin/sh
# Put the bundle that holds this script in the desktop's menu, for this user.
set -eu
bundle=$(cd "$(dirname "$0")" && pwd)
menu=${XDG_DATA_HOME:-$HOME/.local/share}/applications
mkdir -p "$menu"
{
    grep -v '^Exec=\|^Icon=' "$bundle/gisann.desktop"
    printf 'Exec="%s/gisann" %%f\nIcon=%s/_internal/gisann/data/icon.png\n' "$bundle" "$bundle"
} >"$menu/gisann.desktop"
echo "Wrote $menu/gisann.desktop"
