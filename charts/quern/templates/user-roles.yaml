{{- define "quern.viewRules" -}}
- apiGroups: [quern.dev]
  resources: [analysisjobs, analysisjobs/status, analysisjobs/scale, scheduledanalysisjobs, scheduledanalysisjobs/status]
  verbs: [get, list, watch]
{{- end }}

{{- define "quern.editRules" -}}
{{ include "quern.viewRules" . }}
# Not the status: queues count by it.
- apiGroups: [quern.dev]
  resources: [analysisjobs, analysisjobs/scale, scheduledanalysisjobs]
  verbs: [create, update, patch, delete, deletecollection]
{{- end }}

{{- if .Values.rbac.userRoles }}
{{- range $namespace := .Values.namespaces | default (list "") }}
{{- range $right := list "view" "edit" }}
{{- $labels := ternary (list (print "rbac.authorization.k8s.io/aggregate-to-" $right)) list (empty $namespace) }}
{{- include "quern.role" (dict "root" $ "name" (printf "%s-%s" $.Release.Name $right) "namespace" $namespace "labels" $labels "rules" (include (printf "quern.%sRules" $right) $)) }}
{{- end }}
{{- end }}
{{- end }}
