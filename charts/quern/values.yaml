image:
  # The image of the operator, and of every job that names none. Required: see docs/kubernetes.md for how to build it.
  repository: ""
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent

# Secrets for pulling the operator's image, as [{name: ...}]. A job names its own in spec.imagePullSecrets.
imagePullSecrets: []

# The namespaces whose jobs the operator runs. They must exist. With a list it gets Roles there, and the chart makes no
# ClusterRole. With none it watches all namespaces.
namespaces: []

# Each queue limits the jobs that run at once, and the CPU and memory that their pods ask for, over all namespaces.
# A limit that is left out is none. A job that names no queue is in `default`.
queues:
  default: {}
  # short: {jobs: 8, cpu: 16, memory: 32Gi}
  # long: {jobs: 2, cpu: 32, memory: 128Gi}

# When several jobs' pods find no room, all but the first give their place up after this long. Where nodes are added on
# demand, set it above the time that a new node takes.
patienceSeconds: 30

crds:
  # Turn this off if you apply crds/ yourself, or if another release of this chart has installed them.
  install: true

rbac:
  # Roles that let people view and edit jobs and schedules. For all namespaces they join Kubernetes' own view, edit and
  # admin. For a list they are Roles in each, for you to bind.
  userRoles: true

tokenKey:
  # A Secret whose entry `key` holds the random text from which jobs' tokens are derived. By default the chart makes
  # one, which outlives the release. Set this if you render the chart without a cluster, as Argo CD does.
  existingSecret: ""

networkPolicy:
  # Lets only the operator, jobs' pods of the same namespace and `metricsFrom` reach a job's pods, and only `metricsFrom`
  # reach the operator.
  enabled: false
  # Where jobs run. Default: `namespaces`, one of which must then be given.
  jobNamespaces: []
  # Who may scrape the metrics, as a NetworkPolicy's peers.
  metricsFrom: []
  # - namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}

metrics:
  # Puts prometheus.io/scrape and prometheus.io/port on the operator's pods and on every job's.
  annotations: true
  # These two need the Prometheus Operator. `labels` are those by which your Prometheus selects them.
  podMonitor:
    enabled: false
    interval: 10s
    labels: {}
  prometheusRule:
    enabled: false
    labels: {}

dashboards:
  # A ConfigMap for each, which Grafana's sidecar finds by these labels. The same JSON is in dashboards/.
  enabled: true
  # Default: the release's.
  namespace: ""
  labels:
    grafana_dashboard: "1"
  annotations: {}

# Where each attempt of each job keeps its report, its event log and its crashed executors' last lines: s3://BUCKET/KEY,
# which drivers write to with their job's credentials, or a path in their pods.
historyPath: ""
# For a path, the source of the volume that drivers mount there. A claim must exist in each namespace that has jobs.
# Without one, the path must lie on a volume of each job's own.
historyVolume: {}
  # persistentVolumeClaim: {claimName: quern-history}

console:
  # The web console, behind a Service. It acts only with its caller's Kubernetes token.
  enabled: false
  # Where it looks for jobs. Default: `namespaces`. With neither, a caller must be allowed to list jobs in all.
  namespaces: []
  resources:
    requests:
      cpu: 50m
      memory: 256Mi
    limits:
      memory: 768Mi

test:
  # Where `helm test` runs its job. Default: the first of `namespaces`, or else the release's namespace.
  namespace: ""
  # Fields for that job's spec, such as its queue, imagePullSecrets or pod templates.
  spec: {}

# The operator's pods. One leads and the others stand by.
replicas: 2
podDisruptionBudget:
  # Lets a drain take one replica at a time. With a single replica there is none.
  enabled: true
resources:
  requests:
    cpu: 50m
    memory: 192Mi
  limits:
    memory: 512Mi
podLabels: {}
podAnnotations: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
# Default: the replicas prefer different nodes.
affinity: {}
