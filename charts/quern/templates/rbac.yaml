apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "quern.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "quern.labels" . | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "quern.name" . }}
  labels: {{- include "quern.labels" . | nindent 4 }}
rules:
  - apiGroups: [quern.dev]
    resources: [analysisjobs]
    verbs: [get, list, watch]
  - apiGroups: [quern.dev]
    resources: [analysisjobs/status]
    verbs: [update]
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, list, watch, create, delete]
  # Each job's spec and token. The operator can read no Secret.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ include "quern.name" . }}
  labels: {{- include "quern.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ include "quern.name" . }}
subjects:
  - kind: ServiceAccount
    name: {{ include "quern.name" . }}
    namespace: {{ .Release.Namespace | quote }}
