#!/usr/bin/env bash
# Usage: start-apiserver.sh DIR PORT ETCD_PORT ETCD_PEER_PORT   Prints the folder of its kubectl and helm.
# Kubernetes' API server alone, on loopback and without root: no pod runs, and no garbage is collected.
# DIR/kubeconfig is an administrator's.
. "$(dirname "$0")/lib.sh"
use_dir "${1:?data directory}/etcd"; PORT=${2:?port}; ETCD=http://127.0.0.1:${3:?port}; PEER=http://127.0.0.1:${4:?port}
conda_env kubernetes bin/kube-apiserver kubernetes-{server,client}=1.34.3 kubernetes-helm=4 etcd openssl
BIN=$TOOLS/kubernetes/bin
launch "$BIN/etcd" --data-dir "$DIR/data" --listen-client-urls "$ETCD" --advertise-client-urls "$ETCD" \
  --listen-peer-urls "$PEER"

use_dir "$1"
TOKEN=$("$BIN/openssl" rand -hex 16)
echo "$TOKEN,admin,admin,system:masters" >"$DIR/tokens"
"$BIN/openssl" ecparam -name prime256v1 -genkey -noout -out "$DIR/accounts.key"
cat >"$DIR/kubeconfig" <<END
{"apiVersion": "v1", "kind": "Config", "current-context": "it",
 "contexts": [{"name": "it", "context": {"cluster": "it", "user": "it"}}],
 "clusters": [{"name": "it", "cluster": {"server": "https://127.0.0.1:$PORT", "certificate-authority": "$DIR/apiserver.crt"}}],
 "users": [{"name": "it", "user": {"token": "$TOKEN"}}]}
END
chmod 600 "$DIR/kubeconfig"
# No controller makes a namespace's service account here, so pods are admitted without one.
launch "$BIN/kube-apiserver" --etcd-servers "$ETCD" --bind-address 127.0.0.1 --secure-port "$PORT" --cert-dir "$DIR" \
  --advertise-address 127.0.0.1 --endpoint-reconciler-type none --service-cluster-ip-range 10.96.0.0/24 \
  --token-auth-file "$DIR/tokens" --authorization-mode RBAC --shutdown-watch-termination-grace-period 1s \
  --disable-admission-plugins ServiceAccount --enable-admission-plugins OwnerReferencesPermissionEnforcement \
  --service-account-issuer https://kubernetes.default.svc --service-account-key-file "$DIR/accounts.key" \
  --service-account-signing-key-file "$DIR/accounts.key"
wait_for "$BIN/kubectl" --kubeconfig "$DIR/kubeconfig" --cache-dir "$DIR/cache" get --raw /readyz ||
  { "$(dirname "$0")/stop.sh" "$DIR/etcd"; exit 1; }
echo "$BIN"
