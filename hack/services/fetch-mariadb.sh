#!/usr/bin/env bash
# Prints the folder that holds MariaDB's usr/. If the machine has none, Debian's packages are unpacked into the cache.
. "$(dirname "$0")/lib.sh"
ROOT=$TOOLS/mariadb
if [ -x /usr/sbin/mariadbd ]; then exec echo /; fi
if [ ! -x "$ROOT/usr/sbin/mariadbd" ]; then
  command -v apt-get >/dev/null || exit 1
  WORK=$ROOT.partial
  rm -rf "$WORK" && mkdir -p "$WORK"/{lists,cache/archives}/partial
  # With lists of its own, apt needs no root and changes nothing outside this folder.
  apt=(apt-get -qq -o Dir::State::Lists="$WORK/lists" -o Dir::Cache="$WORK/cache" -o Debug::NoLocking=1 -o APT::Sandbox::User="$(id -un)")
  "${apt[@]}" update >&2
  "${apt[@]}" install -y --download-only --no-install-recommends mariadb-server-core mariadb-client-core >&2
  for package in "$WORK"/cache/archives/*.deb; do dpkg -x "$package" "$WORK/root"; done
  mv "$WORK/root" "$ROOT" && rm -rf "$WORK"
fi
echo "$ROOT"
