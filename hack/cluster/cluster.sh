#!/usr/bin/env bash
# A throwaway Kubernetes cluster: on kind where Docker runs, and else on bare.sh.
#
#   cluster.sh up            start it if need be, build the image, and install or upgrade Quern
#   cluster.sh start         the same without Quern's chart
#   cluster.sh exec CMD...   run CMD with the cluster's kubectl and helm
#   cluster.sh down          delete it, with its shared folder
#   cluster.sh check         say why this machine can run neither kind of cluster, if so
#
# CLUSTER_NAME (dev) tells clusters apart. CLUSTER_DIR holds their programs and state. `exec` sets:
#   QUERN_SHARED_DIR         a folder that the node has at the same path, for hostPath volumes
#   QUERN_HOST_BIND          where a server must listen for pods to reach it
#   QUERN_HOST               the address at which they do
set -euo pipefail

HERE=$(cd "$(dirname "$0")" && pwd)
ROOT=$(cd "$HERE/../.." && pwd)
export CLUSTER_NAME=${CLUSTER_NAME:-dev} CLUSTER_DIR=${CLUSTER_DIR:-${XDG_CACHE_HOME:-$HOME/.cache}/quern-cluster}
export QUERN_SHARED_DIR=$CLUSTER_DIR/$CLUSTER_NAME-shared

has() { command -v "$1" >/dev/null; }
die() { echo "$*" >&2; exit 1; }

if docker info &>/dev/null; then
  RIG=$HERE/kind.sh BASE=node:24-slim
else
  RIG=$HERE/bare.sh BASE=localhost/node-base:24
fi

cmd_check() {
  if [[ $RIG == */kind.sh ]]; then
    has micromamba || { has kind && has kubectl && has helm; } || die "it needs kind, kubectl and helm, or micromamba to fetch them"
  elif ! { [[ $(id -u) == 0 && -d /sys/fs/cgroup/memory ]] && has apt-get && has micromamba; }; then
    die "it needs a running Docker, or else root on Debian with cgroup v1 and micromamba"
  fi
}

cmd_start() {
  local lack
  lack=$(cmd_check 2>&1) || die "Cannot start a cluster: $lack."
  "$RIG" install
  if ! "$RIG" is-up; then
    mkdir -p "$QUERN_SHARED_DIR" && chmod 777 "$QUERN_SHARED_DIR"
    "$RIG" up
  fi
  node "$ROOT/hack/image.mjs"
  "$RIG" build-image localhost/quern:dev --quiet --build-arg "BASE=$BASE" "$ROOT/build/image"
}

cmd_up() {
  cmd_start
  # The tag stays the same, so only a new pod runs the new image.
  cmd_exec kubectl delete pod --namespace quern --selector app.kubernetes.io/name=quern >/dev/null
  cmd_exec helm upgrade --install quern "$ROOT/charts/quern" --namespace quern --create-namespace --wait \
    --set image.repository=localhost/quern --set image.tag=dev
  echo "Reach this cluster with: $0 exec kubectl get aj"
}

cmd_exec() {
  "$RIG" is-up || die "The cluster is not up. Run: $0 up"
  "$RIG" exec "$@"
}

cmd_down() {
  "$RIG" down
  rm -rf "$QUERN_SHARED_DIR"
}

declare -F "cmd_${1:-}" >/dev/null || { sed -n '2,/^set /s/^# \{0,1\}//p' "$0" >&2; exit 2; }
"cmd_$1" "${@:2}"
