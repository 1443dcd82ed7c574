{{- if not .Values.tokenKey.existingSecret }}
{{- $stored := lookup "v1" "Secret" .Release.Namespace (include "quern.name" .) }}
# A new key would lock the operator out of the jobs that are running, so it outlives upgrades and the release.
apiVersion: v1
kind: Secret
metadata:
  name: {{ include "quern.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "quern.labels" . | nindent 4 }}
  annotations:
    helm.sh/resource-policy: keep
data:
  key: {{ dig "data" "key" (randAlphaNum 48 | b64enc) $stored | quote }}
{{- end }}
