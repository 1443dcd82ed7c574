# Ad clicks on generated data, as one batch. It runs as it is, with `quern run` or `kubectl apply`.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: ad-clicks-mock
spec:
  analysis: ad-clicks
  mockData: { rows: 500000, skew: 0.05 }
  stream: { until: drained }
  executors: 2
  cores: 0.5
  memory: 512Mi
