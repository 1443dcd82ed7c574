apiVersion: apps/v1
kind: Deployment
metadata:
  name: {{ include "quern.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "quern.labels" . | nindent 4 }}
spec:
  # There is no leader election, so two operators must never run at once.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels: {{- include "quern.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "quern.labels" . | nindent 8 }}
    spec:
      serviceAccountName: {{ include "quern.name" . }}
      enableServiceLinks: false
      {{- range $field := list "imagePullSecrets" "nodeSelector" "tolerations" }}
      {{- with get $.Values $field }}
      {{ $field }}: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- end }}
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: operator
          image: {{ include "quern.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy | quote }}
          args:
            - operator
            - {{ printf "--image=%s" (include "quern.image" .) | quote }}
            - {{ printf "--image-pull-policy=%s" .Values.image.pullPolicy | quote }}
            - --host=$(POD_IP)
            - --port=9090
          env:
            - name: POD_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
            - name: QUERN_TOKEN_KEY
              valueFrom:
                secretKeyRef:
                  name: {{ .Values.tokenKey.existingSecret | default (include "quern.name" .) | quote }}
                  key: key
          ports:
            - name: metrics
              containerPort: 9090
          readinessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            periodSeconds: 20
            timeoutSeconds: 5
            failureThreshold: 6
          resources: {{- toYaml .Values.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
