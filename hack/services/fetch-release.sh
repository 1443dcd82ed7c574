#!/usr/bin/env bash
# Builds a released commit in the cache, with its own dependencies, and prints the path of its command.
. "$(dirname "$0")/lib.sh"
# The release of version 1 of every stored format.
commit=${1:-dfc4f93}
release=$TOOLS/release-$commit
if [ ! -d "$release" ]; then
  work=$release.partial
  rm -rf "$work" && mkdir -p "$work"
  git -C "$(dirname "$0")/../.." archive "$commit" | tar -x -C "$work"
  (cd "$work" && npm ci --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error && node hack/build.mjs) >&2
  mv "$work" "$release"
fi
echo "$release/dist/cli/bin.cjs"
