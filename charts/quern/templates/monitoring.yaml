{{- define "quern.monitorMetadata" -}}
metadata:
  name: {{ .name }}
  namespace: {{ .root.Release.Namespace | quote }}
  labels: {{- merge (include "quern.labels" .root | fromYaml) .labels | toYaml | nindent 4 }}
{{- end }}

{{- with .Values.metrics.podMonitor }}
{{- if .enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
{{ include "quern.monitorMetadata" (dict "root" $ "name" (include "quern.name" $) "labels" .labels) }}
spec:
  selector:
    matchLabels: {{- include "quern.selector" $ | nindent 6 }}
  podMetricsEndpoints:
    # A job's series has the job's namespace, which must not give way to the operator's own.
    - {port: metrics, interval: {{ .interval | quote }}, honorLabels: true}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
{{ include "quern.monitorMetadata" (dict "root" $ "name" (print (include "quern.name" $) "-jobs") "labels" .labels) }}
spec:
  namespaceSelector: {{ if $.Values.namespaces }}{{ dict "matchNames" $.Values.namespaces | toJson }}{{ else }}{any: true}{{ end }}
  selector:
    matchExpressions:
      - {key: quern.dev/job-uid, operator: Exists}
  podMetricsEndpoints:
    - {port: metrics, interval: {{ .interval | quote }}}
{{- end }}
{{- end }}
{{- with .Values.metrics.prometheusRule }}
{{- if .enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
{{ include "quern.monitorMetadata" (dict "root" $ "name" (include "quern.name" $) "labels" .labels) }}
spec: {{- $.Files.Get "alerts/rules.yaml" | fromYaml | toYaml | nindent 2 }}
{{- end }}
{{- end }}
