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
