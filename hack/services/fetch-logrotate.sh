#!/usr/bin/env bash
# Prints the path of logrotate. If the machine has none, Debian's is unpacked into the cache, with the one library that a small system lacks.
. "$(dirname "$0")/lib.sh"
command -v logrotate && exit
root=$TOOLS/logrotate
[ -x "$root/usr/sbin/logrotate" ] || debian_packages logrotate download logrotate libpopt0
if [ ! -x "$root/logrotate" ]; then
  libraries=$(dirname "$root"/usr/lib/*/libpopt.so.0)
  printf '#!/usr/bin/env bash\nLD_LIBRARY_PATH=%q exec %q "$@"\n' "$libraries" "$root/usr/sbin/logrotate" >"$root/logrotate.$$"
  chmod +x "$root/logrotate.$$" && mv "$root/logrotate.$$" "$root/logrotate"
fi
echo "$root/logrotate"
