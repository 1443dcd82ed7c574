# Ad clicks on generated data, as one batch. It runs as it is, with `quern run` or `kubectl apply`.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: ad-clicks-mock
spec:
  analysis: ad-clicks
  # A shop of 500,000 actions has 50,000 ad clicks. One user makes a fifth of them, and is banned.
  mockData: { rows: 500000, skew: 0.2 }
  stream: { until: drained }
  executors: 2
  cores: 0.5
  memory: 512Mi
