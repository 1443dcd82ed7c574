#!/usr/bin/env bash
# The long trials: 50 runs with executors killed, 2 GB through 512Mi, a skewed join, and a session of 5 million actions.
# Arguments pick some by their files' names: kills, memory, adaptive. `pods` runs the 2 GB sort on a cluster.
# `streams` runs 200 seeded streams through faults, or those of TRIAL_SEEDS, such as 17 or 1-50.
set -euo pipefail
cd "$(dirname "$0")/.."
[ $# -gt 0 ] || set -- kills memory adaptive
export TRIAL=full
if [ "$1" = pods ]; then exec node hack/test.mjs cluster -t trial --tagsFilter=slow; fi
if [ "$1" = streams ]; then exec node hack/test.mjs services stream-trial --reporter=verbose --testTimeout 1800000; fi
exec node hack/test.mjs engine "$@" -t trial --tagsFilter=slow --no-file-parallelism --testTimeout 1800000
