{{- define "quern.consoleSelector" -}}
{{ include "quern.selector" . | replace "component: operator" "component: console" }}
{{- end }}

{{- if .Values.console.enabled }}
{{- $name := printf "%s-console" (.Release.Name | trunc 44 | trimSuffix "-") }}
{{- $labels := merge (include "quern.consoleSelector" . | fromYaml) (include "quern.labels" . | fromYaml) }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- toYaml $labels | nindent 4 }}
spec:
  selector:
    matchLabels: {{- include "quern.consoleSelector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- toYaml $labels | nindent 8 }}
    spec:
      # It has no identity of its own: each request goes to the API server with its caller's token.
      automountServiceAccountToken: false
      {{- include "quern.podFields" . | nindent 6 }}
      containers:
        - name: console
          {{- include "quern.containerFields" . | nindent 10 }}
          args:
            - console
            - --shared=/quern/cluster/ca.crt
            - --port=8080
            - {{ printf "--namespaces=%s" (join "," (.Values.console.namespaces | default .Values.namespaces)) | quote }}
          env:
            - {name: TMPDIR, value: /quern/scratch}
          ports:
            - {name: http, containerPort: 8080}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 2
          resources: {{- toYaml .Values.console.resources | nindent 12 }}
          volumeMounts:
            - {name: cluster, mountPath: /quern/cluster, readOnly: true}
            - {name: scratch, mountPath: /quern/scratch}
      volumes:
        - {name: cluster, configMap: {name: kube-root-ca.crt}}
        # Four requests at a time, each with a table of up to 1 GiB and its CSV.
        - {name: scratch, emptyDir: {sizeLimit: 32Gi}}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- toYaml $labels | nindent 4 }}
spec:
  selector: {{- include "quern.consoleSelector" . | nindent 4 }}
  ports:
    - {name: http, port: 80, targetPort: http}
{{- end }}
