{{- define "quern.operatorRules" -}}
# It makes jobs for schedules, and deletes them for a TTL or a history's limit. It changes no spec.
- apiGroups: [quern.dev]
  resources: [analysisjobs]
  verbs: [get, list, watch, create, delete]
- apiGroups: [quern.dev]
  resources: [scheduledanalysisjobs]
  verbs: [get, list, watch]
# The finalizers let a foreground deletion wait for the children.
- apiGroups: [quern.dev]
  resources: [analysisjobs/status, analysisjobs/finalizers, scheduledanalysisjobs/status, scheduledanalysisjobs/finalizers]
  verbs: [update]
- apiGroups: [""]
  resources: [pods]
  verbs: [list, watch, create, delete]
# Each attempt's spec and token. It cannot read a Secret.
- apiGroups: [""]
  resources: [secrets]
  verbs: [create]
# Only a pod's Events say why its volume does not mount.
- apiGroups: [""]
  resources: [events]
  verbs: [create, list]
{{- end }}

{{- define "quern.leaseRules" -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "quern.name" . }}]
  verbs: [get, update]
{{- end }}

{{- $name := include "quern.name" . -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "quern.labels" . | nindent 4 }}
{{- include "quern.boundRole" (dict "root" . "account" $name "name" (print $name "-lease") "namespace" .Release.Namespace "rules" (include "quern.leaseRules" .)) }}
{{- range $namespace := .Values.namespaces | default (list "") }}
{{- include "quern.boundRole" (dict "root" $ "account" $name "name" (include "quern.globalName" $) "namespace" $namespace "rules" (include "quern.operatorRules" $)) }}
{{- end }}
