{{- $scrape := ternary (dict "prometheus.io/scrape" "true" "prometheus.io/port" "9090") dict .Values.metrics.annotations }}
{{- if and .Values.historyVolume (not (hasPrefix "/" .Values.historyPath)) }}
{{- fail "historyVolume needs a historyPath such as /history, at which drivers mount it." }}
{{- end }}
apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "quern.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "quern.labels" . | nindent 4 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels: {{- include "quern.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "quern.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      {{- with merge dict .Values.podAnnotations $scrape }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      serviceAccountName: {{ include "quern.name" . }}
      {{- include "quern.podFields" . | nindent 6 }}
      {{- if .Values.affinity }}
      affinity: {{- toYaml .Values.affinity | nindent 8 }}
      {{- else }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {{- include "quern.selector" . | nindent 20 }}
      {{- end }}
      containers:
        - name: operator
          {{- include "quern.containerFields" . | nindent 10 }}
          args:
            - operator
            - {{ printf "--image=%s" (include "quern.image" .) | quote }}
            - {{ printf "--image-pull-policy=%s" .Values.image.pullPolicy | quote }}
            - {{ printf "--namespaces=%s" (join "," .Values.namespaces) | quote }}
            - {{ printf "--queues=%s" (toJson (.Values.queues | default dict)) | quote }}
            - --patience={{ .Values.patienceSeconds }}
            - {{ printf "--pod-annotations=%s" (toJson $scrape) | quote }}
            {{- with .Values.historyPath }}
            - {{ printf "--history-path=%s" . | quote }}
            {{- end }}
            {{- with .Values.historyVolume }}
            - {{ printf "--history-volume=%s" (toJson .) | quote }}
            {{- end }}
            - --lease={{ .Release.Namespace }}/{{ include "quern.name" . }}
            - --id=$(POD_NAME)
            - --host=$(POD_IP)
            - --port=9090
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: POD_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
            - name: QUERN_TOKEN_KEY
              valueFrom:
                secretKeyRef:
                  name: {{ .Values.tokenKey.existingSecret | default (include "quern.name" .) | quote }}
                  key: key
            # Node's default keeps far more memory for short-lived objects than the operator has a use for.
            - name: NODE_OPTIONS
              value: --max-semi-space-size=8
          ports:
            - name: metrics
              containerPort: 9090
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            initialDelaySeconds: 10
            periodSeconds: 10
            timeoutSeconds: 5
          resources: {{- toYaml .Values.resources | nindent 12 }}
