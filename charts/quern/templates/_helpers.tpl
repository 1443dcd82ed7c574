{{- define "quern.name" -}}
{{- printf "%s-operator" (.Release.Name | trunc 44 | trimSuffix "-") -}}
{{- end }}

{{- define "quern.image" -}}
{{- $repository := required "Set image.repository to where you pushed Quern's image." .Values.image.repository -}}
{{- printf "%s:%v" $repository (.Values.image.tag | default .Chart.AppVersion) -}}
{{- end }}

{{- define "quern.selector" -}}
app.kubernetes.io/name: quern
app.kubernetes.io/instance: {{ .Release.Name | quote }}
app.kubernetes.io/component: operator
{{- end }}

{{- define "quern.labels" -}}
{{ include "quern.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}
