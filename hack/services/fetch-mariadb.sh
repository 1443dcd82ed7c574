#!/usr/bin/env bash
# Prints the folder that holds MariaDB's usr/. If the machine has none, Debian's packages are unpacked into the cache.
. "$(dirname "$0")/lib.sh"
if [ -x /usr/sbin/mariadbd ]; then exec echo /; fi
[ -x "$TOOLS/mariadb/usr/sbin/mariadbd" ] ||
  debian_packages mariadb install -y --download-only --no-install-recommends mariadb-server-core mariadb-client-core
echo "$TOOLS/mariadb"
