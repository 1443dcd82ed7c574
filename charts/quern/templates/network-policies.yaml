{{- define "quern.jobPods" -}}
podSelector:
  matchExpressions:
    - {key: quern.dev/job-uid, operator: Exists}
{{- end }}

{{- with .Values.networkPolicy }}
{{- if .enabled }}
{{- $namespaces := .jobNamespaces | default $.Values.namespaces }}
{{- if not $namespaces }}
{{- fail "networkPolicy.enabled needs the namespaces in which jobs run: set networkPolicy.jobNamespaces, or namespaces." }}
{{- end }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "quern.name" $ }}
  namespace: {{ $.Release.Namespace | quote }}
  labels: {{- include "quern.labels" $ | nindent 4 }}
spec:
  podSelector:
    matchLabels: {{- include "quern.selector" $ | nindent 6 }}
  policyTypes: [Ingress]
  {{- with .metricsFrom }}
  ingress:
    - ports: [{port: 9090, protocol: TCP}]
      from: {{- toYaml . | nindent 8 }}
  {{- end }}
{{- range $namespace := $namespaces }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: {{ include "quern.globalName" $ }}-jobs
  namespace: {{ $namespace | quote }}
  labels: {{- include "quern.labels" $ | nindent 4 }}
spec:
  {{- include "quern.jobPods" $ | nindent 2 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 9090, protocol: TCP}]
      from:
        - {{ include "quern.jobPods" $ | indent 10 | trim }}
        - namespaceSelector:
            matchLabels:
              kubernetes.io/metadata.name: {{ $.Release.Namespace | quote }}
          podSelector:
            matchLabels: {{- include "quern.selector" $ | nindent 14 }}
        {{- with $.Values.networkPolicy.metricsFrom }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
{{- end }}
{{- end }}
{{- end }}
