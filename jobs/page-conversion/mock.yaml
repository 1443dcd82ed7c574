# Page conversion on generated data. It runs as it is, with `quern run` or `kubectl apply`.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: funnel-mock
spec:
  analysis: page-conversion
  params:
    targetPageFlow: [1, 2, 3, 4, 5, 6, 7]
  mockData:
    rows: 200000
  executors: 2
  cores: 0.5
  memory: 512Mi
