#!/usr/bin/env bash
# Usage: start-mariadb.sh DIR [PORT [SERVER OPTION...]]   For tests: root has no password.
. "$(dirname "$0")/lib.sh"
use_dir "${1:?data directory}"; PORT=${2:-33307}
ROOT=$("$(dirname "$0")/fetch-mariadb.sh")
export LD_LIBRARY_PATH=$ROOT/usr/lib/$(uname -m)-linux-gnu:$ROOT/lib/$(uname -m)-linux-gnu
opts=(--no-defaults --user="$(id -un)" --basedir="$ROOT/usr" --datadir="$DIR/data")
[ -d "$DIR/data" ] || "$ROOT/usr/bin/mariadb-install-db" "${opts[@]}" --auth-root-authentication-method=normal \
  --skip-test-db --skip-name-resolve >"$DIR/init.log" 2>&1 || { cat "$DIR/init.log" >&2; exit 1; }
launch "$ROOT/usr/sbin/mariadbd" "${opts[@]}" --bind-address=127.0.0.1 --port="$PORT" --socket="$DIR/sock" \
  --character-set-server=utf8mb4 "${@:3}"
wait_for grep -q 'ready for connections' "$DIR/log"
echo "mysql://root@127.0.0.1:$PORT"
