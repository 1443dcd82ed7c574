# The session analysis on generated data. It runs as it is, with `quern run` or `kubectl apply`.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: sessions-mock
spec:
  analysis: session
  params:
    startAge: 18
    endAge: 50
    sampleSize: 100
  mockData:
    rows: 200000
  executors: 2
  cores: 0.5
  memory: 512Mi
