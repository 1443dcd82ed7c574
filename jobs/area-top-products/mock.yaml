# Top products by area on generated data. It runs as it is, with `quern run` or `kubectl apply`.
apiVersion: quern.dev/v1alpha1
kind: AnalysisJob
metadata:
  name: areas-mock
spec:
  analysis: area-top-products
  mockData:
    rows: 200000
  executors: 2
  cores: 0.5
  memory: 512Mi
