{{- define "quern.testRules" -}}
- apiGroups: [quern.dev]
  resources: [analysisjobs]
  verbs: [create, get, delete]
{{- end }}

{{- $name := print (include "quern.name" .) "-test" }}
{{- $namespace := include "quern.testNamespace" . }}
{{- if and .Values.namespaces (not (has $namespace .Values.namespaces)) }}
{{- fail "test.namespace must be one of namespaces." }}
{{- end }}
{{- $hook := dict "helm.sh/hook" "test" "helm.sh/hook-weight" "-1" "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded" -}}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  annotations: {{ toJson $hook }}
{{- include "quern.boundRole" (dict "root" . "account" $name "name" $name "namespace" $namespace "annotations" $hook "rules" (include "quern.testRules" .)) }}
---
apiVersion: v1
kind: Pod
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  annotations:
    helm.sh/hook: test
    # It stays, for its log.
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  restartPolicy: Never
  serviceAccountName: {{ $name }}
  {{- include "quern.podFields" . | nindent 2 }}
  containers:
    - name: test
      {{- include "quern.containerFields" . | nindent 6 }}
      args:
        - smoke-test
        - --namespace={{ $namespace }}
        - {{ printf "--spec=%s" (toJson .Values.test.spec) | quote }}
      resources:
        requests: {cpu: 10m, memory: 128Mi}
        limits: {memory: 256Mi}
