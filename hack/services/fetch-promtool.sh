#!/usr/bin/env bash
# Prints the path of promtool. If the machine has none, Debian's is unpacked into the cache: conda-forge does not build it.
. "$(dirname "$0")/lib.sh"
command -v promtool && exit
[ -x "$TOOLS/promtool/usr/bin/promtool" ] || debian_packages promtool download prometheus
echo "$TOOLS/promtool/usr/bin/promtool"
