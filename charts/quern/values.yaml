image:
  # The image of the operator, and of every job that names none. Required: see docs/kubernetes.md for how to build it.
  repository: ""
  # Default: the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent

# Secrets for pulling the operator's image, as [{name: ...}]. A job names its own in spec.imagePullSecrets.
imagePullSecrets: []

crds:
  # Turn this off if you apply crds/ yourself.
  install: true

tokenKey:
  # A Secret whose entry `key` holds the random text from which jobs' tokens are derived. By default the chart makes
  # one and keeps it across upgrades. Set this if you render the chart without a cluster, as Argo CD does.
  existingSecret: ""

# The operator's pod.
resources:
  requests:
    cpu: 50m
    memory: 192Mi
  limits:
    memory: 512Mi
nodeSelector: {}
tolerations: []
